"""The glue between the WIT and the SDK. It runs inside the sandbox, on CPython 3.14."""
