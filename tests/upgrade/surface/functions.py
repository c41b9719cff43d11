"""The SQL functions, from PostgreSQL's catalogue."""

import json
from collections.abc import Iterator

from harness.postgres import sql

from .listing import Entry

# A function's arguments are its first `pronargs` names, as none has an output before an input.
FUNCTIONS = """
select json_agg(json_build_object(
    'name', proname,
    'required', pronargs - pronargdefaults,
    'arguments', array(
        select concat_ws(' ', proargnames[place], type::regtype)
        from unnest(proargtypes) with ordinality a (type, place)
    ),
    'columns', array(
        select name || ' ' || type::regtype from unnest(proargnames, proallargtypes, proargmodes) a (name, type, mode)
        where mode in ('o', 't')
        union all
        select attname || ' ' || atttypid::regtype from pg_attribute where attrelid = t.typrelid and attnum > 0
    ),
    'returns', case
        when proretset then 'rows' when typtype in ('c', 'p') then 'a row' else prorettype::regtype::text
    end
))
from pg_proc join pg_type t on t.oid = prorettype
where pronamespace = 'stepwell'::regnamespace
"""


def functions(database: str) -> Iterator[Entry]:
    for function in json.loads(sql(database, FUNCTIONS)):
        item = f"sql {function['name']}"
        yield item, [f"returns {function['returns']}"]
        for index, argument in enumerate(function["arguments"]):
            yield f"{item} argument {index + 1}", [argument, *(["optional"] if index >= function["required"] else [])]
        for count in range(function["required"], len(function["arguments"]) + 1):
            yield item, [f"takes {count}"]
        for column in function["columns"]:
            name, _, kind = column.partition(" ")
            yield f"{item} column {name}", [kind]
