import assert from "node:assert/strict";
import { test } from "node:test";
import { parseJson, writeJson } from "../src/json.js";

test("only integers that a number cannot hold become bigints", () => {
  const parsed = parseJson(
    '{"safe":9007199254740991,"big":[9007199254740993,-18446744073709551615],"float":0.12345678901234567,' +
      '"exponent":12345678901234567e2,"text":"\\" 9007199254740993"}',
  );
  assert.deepEqual(parsed, {
    safe: 9007199254740991,
    big: [9007199254740993n, -18446744073709551615n],
    float: 0.12345678901234566,
    exponent: Number("12345678901234567e2"),
    text: '" 9007199254740993',
  });
  assert.equal(parseJson("9007199254740993"), 9007199254740993n);
});

test("a payload survives the round trip", () => {
  const text =
    '{"n":9007199254740993,"f":0.1,"s":"\\u0000😀","__proto__":{"n":9007199254740993},"l":[[],{},null,true]}';
  assert.equal(writeJson(parseJson(text), "it"), text);
});

test("toJSON, undefined and class instances are written as JSON.stringify writes them", () => {
  class Point {
    x = 1;
  }
  const shared = { a: 1 };
  const value = {
    gone: undefined,
    at: new Date(0),
    holes: [undefined, 1],
    point: new Point(),
    twice: [shared, shared],
  };
  assert.equal(writeJson(value, "it"), JSON.stringify(value));
  assert.equal(writeJson(undefined, "it"), "null");
});

const cycle: { self?: unknown } = {};
cycle.self = cycle;

for (const [bad, complaint] of [
  [Number.NaN, "` is NaN"],
  [-Infinity, "` is -Infinity"],
  [new Set(), "` is an instance of Set"],
  [new Map(), "` is an instance of Map"],
  [Promise.resolve(), "` is an instance of Promise"],
  [() => 1, "` is a function"],
  [cycle, ".self` is a circular reference"],
]) {
  test(`what is not JSON is refused by its path: ${complaint}`, () => {
    assert.throws(() => writeJson({ outer: [0, { "odd key": bad }] }, "the result"), {
      type: "invalid_result",
      retryable: false,
      message: `the result is not JSON: \`outer[1]["odd key"]${complaint}`,
    });
  });
}
