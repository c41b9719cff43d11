"""Prints a node's gRPC methods, fields and enum values as JSON. Usage: outside-python tools reflect.py ADDRESS"""

import json
import sys
from collections.abc import Iterator
from typing import Any

import grpc
from google.protobuf.descriptor_pb2 import FieldDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase


def fields(message: Any, seen: set[str]) -> Iterator[tuple[str, list[str]]]:
    if message.full_name in seen or message.full_name.startswith("google."):
        return
    seen.add(message.full_name)
    for field in message.fields:
        named = field.message_type or field.enum_type
        kind = named.full_name if named else FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
        repeated = "repeated " if field.is_repeated else ""
        yield f"grpc field {field.full_name}", [f"{repeated}{kind} = {field.number}"]
        if field.enum_type:
            yield f"grpc enum {kind}", [f"{value.name} = {value.number}" for value in field.enum_type.values]
        if field.message_type:
            yield from fields(field.message_type, seen)


def entries(address: str) -> Iterator[tuple[str, list[str]]]:
    database = ProtoReflectionDescriptorDatabase(grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]))
    pool = DescriptorPool(database)
    seen: set[str] = set()
    for service in database.get_services():
        for method in pool.FindServiceByName(service).methods:
            stream = "a stream of " if method.server_streaming else ""
            facts = [f"takes {method.input_type.full_name}", f"gives {stream}{method.output_type.full_name}"]
            yield f"grpc method {method.full_name}", facts
            yield from fields(method.input_type, seen)
            yield from fields(method.output_type, seen)


if __name__ == "__main__":
    print(json.dumps(list(entries(sys.argv[1]))))
