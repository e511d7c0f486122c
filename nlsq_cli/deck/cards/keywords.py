"""The one table of keyword cards. The deck reader, the options and the help are derived from it."""

from __future__ import annotations

from typing import NamedTuple


class CardSpec(NamedTuple):
    keyword: str
    option: str  # such as "--min"; empty if the card is not an option
    metavar: str
    help: str
    repeatable: bool = False  # several cards, or options, add up
    topic: str = ""  # the heading that help lists it under


def _topic(heading: str, *cards: CardSpec) -> tuple[CardSpec, ...]:
    return tuple(card._replace(topic=heading) for card in cards)


_MODEL = _topic(
    "The model",
    CardSpec("TITLE", "--title", "TEXT", "A heading for the listing."),
    CardSpec("MODEL", "--model", "FORMULA", "The model: 'y ~ a*exp(b*x)'."),
    CardSpec("LET", "--let", "DEFINITION", "A name for use in formulas: 'f(t) = exp(-k*t)'.", True),
    CardSpec("ODE", "--ode", "EQUATION", "The rate of change of a state: 'dA/dt = -k*A'.", True),
    CardSpec("INITIAL", "--initial", "VALUES", "The states at time 0: 'A=dose/V B=0'.", True),
)
_DATA = _topic(
    "Reading the table, and choosing rows",
    CardSpec("DATA", "", "FILE", "The path of a table; without one, the table follows, up to END."),
    CardSpec("COLUMNS", "--columns", "NAMES", "Names for a table without a header."),
    CardSpec("FORMAT", "--data-format", "FORMAT", "A FORTRAN format for the table: '(2F6.1)'."),
    CardSpec("SHEET", "--sheet", "NAME", "The sheet of a workbook."),
    CardSpec("ENCODING", "--encoding", "NAME", "The encoding of the text, such as cp1252."),
    CardSpec("SEPARATOR", "--separator", "CHAR", "comma, semicolon, tab, blanks or a character."),
    CardSpec("DECIMAL", "--decimal", "MARK", "The table's decimal mark: point or comma."),
    CardSpec("SKIP", "--skip", "N", "Lines to pass over at the top of the table."),
    CardSpec("DATES", "--dates", "ORDER", "Settles dates and times: dmy, mdy, ymd, h:m or m:s."),
    CardSpec("STACK", "--stack", "COLUMNS", "One column of many: 'od = A1..H12 as well'.", True),
    CardSpec("BLANKS", "--blanks", "RULE", "Blanks within a formatted number: zero or ignore."),
    CardSpec("LOOPS", "--loops", "RULE", "How often an empty DO range runs: once or zero."),
    CardSpec("WHERE", "--where", "CONDITION", "A condition that rows must meet: 'x > 0'."),
)
_PARAMETERS = _topic(
    "Starts and bounds",
    CardSpec("PARAM", "--param", "STARTS", "Starts, 'a=1 b=max(y)', or grids, 'a=1:9:2'.", True),
    CardSpec("MINMUM", "--min", "BOUNDS", "Lower bounds: 'a=0 b=-1'.", True),
    CardSpec("MAXMUM", "--max", "BOUNDS", "Upper bounds: 'a=100'.", True),
    CardSpec("FIX", "--fix", "VALUES", "Parameters held at a value: 'c=0'.", True),
)
_SCATTER = _topic(
    "Weights and errors",
    CardSpec("WEIGHT", "--weight", "EXPRESSION", "Relative weights: '1/y^2' or '1/fitted^2'."),
    CardSpec("SIGMA", "--sigma", "EXPRESSION", "Known standard deviations of the response."),
    CardSpec("LOSS", "--loss", "LOSS", "A fit that resists outliers: huber, bisquare or cauchy."),
    CardSpec("VARIANCE", "--variance", "FORMULA", "A variance to estimate: 's^2*fitted^(2*p)'."),
    CardSpec(
        "CORRELATION", "--correlation", "FORM", "Serial errors: 'ar1 [TIME] [within SERIES]'."
    ),
    CardSpec("FAMILY", "--family", "FAMILY", "For counts: poisson, or 'binomial TRIALS'."),
    CardSpec("XSIGMA", "--xsigma", "SIGMAS", "Known standard deviations of predictors: 'x=0.1'."),
)
_FITTING = _topic(
    "How to fit",
    CardSpec("METHOD", "--method", "METHOD", "A method and its controls: 'trust-region itmax=50'."),
    CardSpec("SEARCH", "--search", "WHEN", "When to search for starts: auto, always or never."),
    CardSpec("SEED", "--seed", "N", "The seed of the search, the bootstrap and the draws."),
)
_GROUPS = _topic(
    "Groups",
    CardSpec("BY", "--by", "COLUMNS", "Columns that form groups, each with its own fit."),
    CardSpec("SHARE", "--share", "NAMES", "Parameters with one value for every group, or 'all'."),
    CardSpec(
        "RANDOM", "--random", "NAMES", "Parameters that vary between groups: 'a b [correlated]'."
    ),
)
_RESULTS = _topic(
    "Intervals, predictions and what to print",
    CardSpec(
        "INTERVAL",
        "--interval",
        "KIND",
        "wald, profile, 'bootstrap [N]', 'bootstrap-t [N]', 'sandwich [CLUSTERS]' or 'bayes [N]'.",
    ),
    CardSpec("PRIOR", "--prior", "PRIOR", "For bayes: 'K ~ lognormal(-3, 1)'.", True),
    CardSpec("LEVEL", "--level", "LEVEL", "The confidence level; 0.95 by default."),
    CardSpec("PREDICT", "--predict", "ROWS", "Where to predict: 'x=1,2,5', 'x=0:9:0.5' or a file."),
    CardSpec("INVERT", "--invert", "VALUES", "Values of the response to solve for the predictor."),
    CardSpec("DERIVE", "--derive", "DEFINITION", "A function of parameters: 'r = a/b'.", True),
    CardSpec(
        "PRINT",
        "--print",
        "PARTS",
        "Any of: brief, iterations, cases, plots, diagnostics, all (those four), residuals, "
        "scatter, effects.",
    ),
)
_DECK = _topic(
    "Decks",
    CardSpec("RUN", "", "", "Makes a fit from the cards above."),
    CardSpec("FINISH", "", "", "Ends the deck."),
)
CARDS = (*_MODEL, *_DATA, *_PARAMETERS, *_SCATTER, *_FITTING, *_GROUPS, *_RESULTS, *_DECK)
KEYWORDS = {card.keyword: card for card in CARDS}
CORRELATED = "correlated"  # on RANDOM
ODE_CARDS = ("ODE", "INITIAL")
ERROR_CARDS = ("LOSS", "FAMILY", "VARIANCE", "CORRELATION", "XSIGMA")
TABLE_CARDS = (
    "COLUMNS",
    "FORMAT",
    "SHEET",
    "ENCODING",
    "SEPARATOR",
    "DECIMAL",
    "SKIP",
    "DATES",
    "STACK",
)
