"""Why a request can be refused. The names are stable: clients act on them."""

from enum import Enum


class Reason(Enum):
    UNAUTHORIZED = 401, "The token is missing or wrong"
    INVALID_TICKET = 403, "The ticket is missing or not valid"
    TICKET_EXPIRED = 403, "The ticket has expired"
    NOT_FOUND = 404, "No such route"
    STUDY_NOT_FOUND = 404, "No such study"
    METHOD_NOT_ALLOWED = 405, "The route does not take this method"
    BODY_TOO_SLOW = 408, "The body took too long to arrive"
    DIGEST_MISMATCH = 409, "The upload is for another specification"
    ROUND_NOT_OPEN = 409, "The round has not opened"
    ROUND_CLOSED = 409, "The round has closed"
    UPLOAD_CONFLICT = 409, "The upload id is taken by other content"
    TICKET_USED = 409, "The ticket has been used for another view"
    NOT_FINISHED = 409, "The study has not ended"
    BODY_TOO_LARGE = 413, "The body is too large"
    INVALID_REQUEST = 422, "The request does not fit the schema"
    UNWORKABLE_STUDY = 422, "The study cannot work as planned"
    UNKNOWN_GROUP = 422, "The study has no such group"
    UNKNOWN_QUERY = 422, "The round has no such query"
    MALFORMED_VIEWS = 422, "The views do not fit the query"
    ONE_VIEW_ONLY = 422, "A live study takes one view a request, and no `deferred`"
    INTERNAL_ERROR = 500, "The aggregator failed"
    UNAVAILABLE = 503, "The database cannot take this now"
    OVERLOADED = 503, "The aggregator has too many requests"

    def __init__(self, status: int, title: str) -> None:
        self.status = status
        self.title = title

    @property
    def slug(self) -> str:
        return self.name.lower().replace("_", "-")


class Refusal(Exception):
    """The detail goes to the caller, so it never repeats what the caller sent."""

    def __init__(self, reason: Reason, detail: str | None = None) -> None:
        self.reason = reason
        self.detail = detail or f"{reason.title}."
        super().__init__(self.detail)
