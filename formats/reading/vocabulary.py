"""What people call the columns that group their runs. A name only breaks a tie: in a complete table, a block and a
treatment look alike."""

import re
from enum import Enum, auto

from .headers import simplified


class Kind(Enum):
    SITE = auto()  # it has replicates of its own
    REPLICATE = auto()
    BLOCK = auto()
    POSITION = auto()  # a row or a column of the field
    WHOLE_PLOT = auto()
    UNIT = auto()  # what one treatment is applied to
    BATCH = auto()  # it may be a block, a whole plot or a factor
    SAMPLE = auto()  # one of several measurements of a unit


_SEASON = r"years?|yr|seasons?|jahr|année|año|ano|anno"
_NAMES = {
    Kind.SITE: rf"{_SEASON}|sites?(year)?|loc|locations?|locality|env|environments?|trials?|expt?|experiments?|study"
    r"|farms?|fields?|county|stations?|place|region|zone|village|greenhouse|ort|standort|lieu|sitio|local(idade?)?"
    r"|localidad|localit[àaé]|locatie|ambiente|umwelt|versuch|essai|ensayo|ensaio|finca|orchard|vineyard|hospital"
    r"|clinic|cent(er|re)|school",
    Kind.REPLICATE: r"reps?|repl|r[eé]plica(t(e|ion))?s?|r[eé]p[eé]ti[ct]i[oó]n|repetição|wiederholung|wdh|square"
    r"|superblocks?|herhaling|ripetizione|repeticao|gentagelse|upprepning|powtórzenie|tekerrür|ulangan|重复|反復",
    Kind.BLOCK: r"(i|inc|incomplete|sub)?(blocks?|blk)|blocs?|bloques?|bloco|blocco|blok|blöcke",
    Kind.POSITION: r"(field|plot)?(rows?|cols?|columns?|range|bed|pos|position)"
    r"|zeile|spalte|reihe|fila|columna|ligne|colonne|pass|linha|coluna|riga|colonna|rij|kolom",
    Kind.WHOLE_PLOT: r".*(whole|main|sub|split)plots?|main|wp|mp|ss?p|.*strips?[0-9ab]?|across|along|.*streifen|franja"
    r"|faixa|(gross|haupt|unter|klein)(parzelle|teilstück)|(sub|sous|grande)parcel(a|le)|parcela(principal|grande)",
    Kind.UNIT: r"plots?|parcel(a|le)|parzelle|pots?|pens?|cages?|tanks?|dish|flask|ponds?|paddock|eu"
    r"|aquarium|jar|maceta|vaso|topf|gefäss|jaula|käfig|teilstück|experimentalunit",
    Kind.BATCH: r"days?|batch|lots?|subjects?|patient|operator|panell?ist|judge|assessor|litter|session|chamber|cow"
    r"|trays?|rats?|mouse|participant",
    Kind.SAMPLE: r"(sub)?sampl(es?|ing)(unit)?|units?|plants?|trees?|vines?|shoots?|leaf|fruits?|quadrats?|cores?"
    r"|animals?|fish|birds?|piglets?|chicks?|stems?|seedlings?|specimens?|readings?|measure(ment)?s?|determinations?|duplicates?|aliquots?|obs(ervation)?"
    r"|techrep|technicalreplicate|probe|pflanze|muestra|amostra|planta|[eé]chantillon",
}
_PATTERNS = {kind: re.compile(rf"({names})(no|nr|num|number|id)?") for kind, names in _NAMES.items()}
_DEPTHS = {Kind.REPLICATE: 1, Kind.BLOCK: 2, Kind.POSITION: 3, Kind.WHOLE_PLOT: 4, Kind.UNIT: 4, Kind.SAMPLE: 5}
BLOCKS = (Kind.REPLICATE, Kind.BLOCK)


def kind_of(name: str) -> Kind | None:
    """
    >>> kind_of("Rep No."), kind_of("Variety")
    (<Kind.REPLICATE: 2>, None)
    """
    key = simplified(name)
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(key)), None)


def depth(kind: Kind | None) -> int:
    """Groups of a greater depth usually lie within those of a smaller one."""
    return _DEPTHS.get(kind, 0) if kind else 0


def splits(name: str) -> int:
    """How often plots of this name have been split.

    >>> splits("Main plot"), splits("SP"), splits("sub-sub-plot")
    (0, 1, 2)
    """
    key = simplified(name)
    return key.count("s") if key in ("sp", "ssp") else len(re.findall("sub|split|sous|unter|klein", key))


def is_season(name: str) -> bool:
    return bool(re.fullmatch(_SEASON, simplified(name)))
