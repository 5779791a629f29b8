"""The OpenAPI description, with what FastAPI cannot see: bodies, tokens and problems."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from ldptest_protocol.messages import Batch, Problem
from ldptest_protocol.study import Study
from ldptest_server.api.errors import PROBLEM_JSON

_REFERENCE = "#/components/schemas/{model}"


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    _, bodies = models_json_schema(
        [(model, "validation") for model in (Study, Batch, Problem)], ref_template=_REFERENCE
    )
    components = document["components"]
    components["schemas"] |= bodies["$defs"]
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    problem = {"schema": {"$ref": _REFERENCE.format(model="Problem")}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = {
                "description": "A problem document",
                "content": {PROBLEM_JSON: problem},
            }
            if path != "/healthz":
                operation["security"] = [{"token": []}]
    return document
