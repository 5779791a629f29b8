"""Every stated limit of the protocol. Clients and the aggregator both enforce them."""

MIN_EPSILON = 0.01
MAX_EPSILON = 20.0
DEFAULT_EPSILON_CEILING = 4.0

MAX_CATEGORIES = 4096
MAX_DIMENSIONS = 6
MAX_LABEL_LENGTH = 200
# NumPy's hypergeometric samplers need fewer than 1e9 people in all.
MAX_GROUP_SIZE = 400_000_000
MAX_RESAMPLES = 999_999

MAX_TERMS = 1024
MAX_LEVELS = 16
MAX_ROUNDS = 8
MAX_QUERIES = 4096

MAX_BODY_BYTES = 8 * 2**20
MAX_UPLOADS_PER_BATCH = 1024
MAX_WAIT_SECONDS = 60
