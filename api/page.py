"""All that the page uses. It imports nothing else of mepsat, so it can have no logic that the API lacks."""

from ..analysis.errors import MAX_FILE_BYTES, InputError
from ..analysis.messages import Message, mention
from ..analysis.options import Option, Takes
from ..analysis.requests.naming import format_flags
from ..analysis.requests.options import make_request, parse_flags, split_words
from ..analysis.requests.request import Request
from ..analysis.requests.table import REQUEST_OPTIONS, SECTIONS
from ..analysis.responses.estimability import NotEstimable
from ..analysis.responses.results import AnovaResult, AnovaResults
from ..formats.numbers import typed_number
from ..formats.reading.grid import Upload, Worksheets
from ..formats.writing.runsheet import check_names
from ..search.state.result import FindResult
from ..search.state.settings import DEFAULT_TIME_LIMIT, parse_duration
from .addresses import Reopened, WrongPlan, plan_word, reopen
from .analysing import anova
from .anova_options import ANOVA_OPTIONS
from .browsing import Printed, browse, in_the_paper
from .columns import ROLES, Columns, read_columns, worksheets_of
from .finding import find, sheet_content, sizes
from .inputs import as_call, as_command, typed_factors
from .presenting import plan_parts, sizes_parts
from .reporting import TEMPLATES, analysis_parts, as_sentence, report_html
from .wording import alternative, open_questions, search_state

__all__ = [
    "ANOVA_OPTIONS",
    "DEFAULT_TIME_LIMIT",
    "MAX_FILE_BYTES",
    "REQUEST_OPTIONS",
    "ROLES",
    "SECTIONS",
    "TEMPLATES",
    "AnovaResult",
    "AnovaResults",
    "Columns",
    "FindResult",
    "InputError",
    "Message",
    "NotEstimable",
    "Option",
    "Printed",
    "Reopened",
    "Request",
    "Takes",
    "Upload",
    "Worksheets",
    "WrongPlan",
    "alternative",
    "analysis_parts",
    "anova",
    "as_call",
    "as_command",
    "as_sentence",
    "browse",
    "check_names",
    "find",
    "format_flags",
    "in_the_paper",
    "make_request",
    "mention",
    "open_questions",
    "parse_duration",
    "parse_flags",
    "plan_parts",
    "plan_word",
    "read_columns",
    "reopen",
    "report_html",
    "search_state",
    "sheet_content",
    "sizes",
    "sizes_parts",
    "split_words",
    "typed_factors",
    "typed_number",
    "worksheets_of",
]
