"""Sizes beyond which input is refused. docs/limits.md states each."""

MAX_NESTING = 100  # levels of parentheses, calls and operators
MAX_FORMULA_LENGTH = 50_000  # characters of a formula or FORTRAN statement
MAX_GRAPH_NODES = 100_000  # operations in a model once LETs and loops are written out
MAX_PARAMETERS = 1_000
MAX_RESPONSES = 50  # equations in one model, each of which is worked out at every observation
MAX_STATES = 50  # of a system of differential equations
MAX_INTEGRATION_STEPS = 10_000  # on one trajectory, counting those that are refused
MAX_GRID_POINTS = 1_000_000  # on PARAM or PREDICT
MAX_BOOTSTRAP_SAMPLES = 1_000_000
MAX_ROUTINE_CARDS = 10_000
MAX_ARRAY_ELEMENTS = 1_000_000  # in all the arrays of a routine
MAX_FORTRAN_STEPS = 200_000  # statements run for one case
MAX_FORMAT_REPEAT = 100_000
MAX_DECK_BYTES = 64 * 2**20
MAX_DECK_LINES = 1_200_000  # a million cases fit, and so many lines are read in about a second
MAX_TABLE_BYTES = 2 * 2**30
MAX_STREAM_BYTES = 256 * 2**20  # from a pipe, whose size is known only once it has been read
MAX_LINE_BYTES = 2**20  # of a table or a deck
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 10_000_000  # rows times columns of a workbook's sheet
MAX_WORKBOOK_BYTES = 256 * 2**20  # once unpacked
MAX_KEYWORD_LINES = 10_000  # of cards in a deck, apart from comments and inline tables
MAX_DERIVED = 100  # quantities on DERIVE cards
MAX_LEGACY_VALUES = 10_000_000  # cases times variables, in one problem of a legacy deck
MAX_ITERATIONS = 1_000_000  # that a METHOD card may ask for
MAX_POPULATION = 10_000
