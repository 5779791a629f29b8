"""The OpenAPI description, in the terms that the reference page shows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]

_LIMITS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
    "minItems": "{} or more items",
    "maxItems": "up to {} items",
    "maxLength": "up to {} characters",
    "pattern": "matches `{}`",
    "format": "{}",
    "contentEncoding": "{}",
}


@dataclass(frozen=True)
class Word:
    """Part of a type's name. It is a link if it names a schema."""

    text: str
    is_schema: bool = False


@dataclass(frozen=True)
class Field:
    name: str
    type: list[Word]
    required: bool
    description: str
    limits: str


@dataclass(frozen=True)
class Operation:
    id: str
    tag: str
    method: str
    path: str
    summary: str
    description: str
    needs_token: bool
    parameters: list[Field]
    # The body, then each reply: what it is, and its type.
    messages: list[tuple[str, list[Word]]]


def operations(document: Json) -> Iterator[Operation]:
    for path, by_method in document["paths"].items():
        for method, entry in by_method.items():
            body = [("Body", entry["requestBody"])] if "requestBody" in entry else []
            replies = [
                ("On failure" if status == "default" else f"Reply {status}", reply)
                for status, reply in entry["responses"].items()
            ]
            yield Operation(
                id=entry["operationId"],
                tag=entry.get("tags", ["Other"])[0],
                method=method.upper(),
                path=path,
                summary=entry["summary"].capitalize(),
                description=entry.get("description", ""),
                needs_token=bool(entry.get("security")),
                parameters=[
                    _field(each["name"], each["schema"], each["required"])
                    for each in entry.get("parameters", ())
                ],
                messages=[(label, _content(message)) for label, message in body + replies],
            )


def schemas(document: Json) -> Iterator[tuple[str, str, list[Field]]]:
    """Each schema's name, description and fields."""
    for name, schema in sorted(document["components"]["schemas"].items()):
        fields = [
            _field(field, own, field in schema.get("required", ()))
            for field, own in schema.get("properties", {}).items()
        ]
        yield name, schema.get("description", ""), fields


def _content(message: Json) -> list[Word]:
    for media_type, content in message.get("content", {}).items():
        return _type(content["schema"]) if "json" in media_type else [Word(media_type)]
    return [Word("no content")]


def _field(name: str, schema: Json, required: bool) -> Field:
    limits = [
        wording.format(value if isinstance(value, str) else f"{value:,.12g}")
        for option in schema.get("anyOf", [schema])
        for keyword, wording in _LIMITS.items()
        if (value := option.get(keyword)) is not None
    ]
    if schema.get("default") is not None and "const" not in schema:
        limits.append(f"`{json.dumps(schema['default'])}` by default")
    return Field(name, _type(schema), required, schema.get("description", ""), "; ".join(limits))


def _type(schema: Json) -> list[Word]:
    if "$ref" in schema:
        return [Word(schema["$ref"].rpartition("/")[2], is_schema=True)]
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return _joined(options, " or ")
    if "const" in schema or "enum" in schema:
        return [Word(" or ".join(map(json.dumps, schema.get("enum") or [schema["const"]])))]
    if "prefixItems" in schema:
        return [Word("["), *_joined(schema["prefixItems"], ", "), Word("]")]
    if "items" in schema:
        return [Word("array of "), *_type(schema["items"])]
    if isinstance(values := schema.get("additionalProperties"), dict):
        return [Word("object of "), *_type(values)]
    return [Word(schema.get("type", "anything"))]


def _joined(options: list[Json], between: str) -> list[Word]:
    return [word for option in options for word in (Word(between), *_type(option))][1:]
