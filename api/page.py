"""All that the page uses. It imports nothing else of mepsat, so it can have no logic that the API lacks."""

from ..analysis.errors import MAX_FILE_BYTES, InputError
from ..analysis.messages import Message, mention
from ..analysis.options import Option, Takes
from ..analysis.requests.naming import format_flags
from ..analysis.requests.options import make_request, parse_flags, split_words
from ..analysis.requests.request import Request
from ..analysis.requests.table import REQUEST_OPTIONS, SECTIONS
from ..formats.reading.grid import Upload
from ..search.state.result import FindResult
from ..search.state.settings import parse_duration
from .analysing import anova
from .anova_options import ANOVA_OPTIONS
from .browsing import browse
from .finding import find, sheet_content, sizes
from .inputs import Columns, as_call, as_command, read_columns, typed_factors
from .presenting import plan_parts, sizes_parts
from .reporting import TEMPLATES, analysis_parts, report_html
from .wording import alternative, search_state

__all__ = [
    "ANOVA_OPTIONS",
    "MAX_FILE_BYTES",
    "REQUEST_OPTIONS",
    "SECTIONS",
    "TEMPLATES",
    "Columns",
    "FindResult",
    "InputError",
    "Message",
    "Option",
    "Request",
    "Takes",
    "Upload",
    "alternative",
    "analysis_parts",
    "anova",
    "as_call",
    "as_command",
    "browse",
    "find",
    "format_flags",
    "make_request",
    "mention",
    "parse_duration",
    "parse_flags",
    "plan_parts",
    "read_columns",
    "report_html",
    "search_state",
    "sheet_content",
    "sizes",
    "sizes_parts",
    "split_words",
    "typed_factors",
]
