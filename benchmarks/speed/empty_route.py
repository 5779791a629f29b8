"""`ldptest serve`, with one empty FastAPI route in the place of the aggregator's application."""

from fastapi import FastAPI

from ldptest._cli import main
from ldptest_server import serving

app = FastAPI(
    openapi_url=None,
    telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
)


@app.post("/empty")
async def empty() -> None:
    pass


if __name__ == "__main__":
    serving.create_app = lambda _: app
    main()
