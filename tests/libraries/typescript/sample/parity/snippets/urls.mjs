import { each } from "../outcome.mjs";

const PARTS = "href origin protocol username password host hostname port pathname search hash".split(" ");
const partsOf = (url) => PARTS.map((part) => url[part]).join(" ");

const URLS = [
  "HTTPS://u:p%40@Shop.Example:443/a/../b c/é?x=é y&'#h é",
  "http://münchen.example:8080",
  "http://0x7f.1/",
  "http://[::FFFF:1.2.3.4]:80/",
  "file:///tmp/a b",
  "postgres://u:p@db:5432/shop?ssl=true",
  "mailto:a@shop.example?subject=a b",
  "s3://bucket/key/../x",
  "blob:https://shop.example/id",
  " http://a\t.example\\b ",
  "http://a b/",
  "http://a:99999/",
  "/path",
  "",
];

const CHANGES = [
  ["protocol", "https"],
  ["host", "b.example:81"],
  ["hostname", "c"],
  ["port", ""],
  ["port", "80"],
  ["port", "x"],
  ["pathname", "a b?"],
  ["search", "a=#"],
  ["search", ""],
  ["hash", "x y"],
  ["username", "a@"],
  ["password", ":"],
  ["href", "no"],
];

export default [
  () => each(URLS, (url) => partsOf(new URL(url))),
  () => each(["../c", "//d", "?q", "#h", "", "http:e"], (url) => new URL(url, "http://a/b/c?d#e").href),
  () => each(CHANGES, ([part, value]) => Object.assign(new URL("http://a:8/b?c#d"), { [part]: value }).href),
  () => [
    URL.canParse("a"),
    URL.canParse("a", "http://b"),
    JSON.stringify(new URL("http://a")),
    Object.prototype.toString.call(new URL("http://a")),
  ],
  () => new URL(new URL("http://a/b"), undefined).href,
  () =>
    each(
      [
        "?a=1&a=%zz&&b=+%C3%A9&c&=d&e=f=g&%ff",
        { a: 1, b: ["x", "y"], c: undefined },
        [["a", "b"]],
        new Map([["a", "b"]]),
        new URLSearchParams("a=b"),
        [["a"]],
        undefined,
        { "é ~*!'()": "\ud800\n" },
      ],
      (init) => [new URLSearchParams(init), `${new URLSearchParams(init)}`],
    ),
  () => {
    const url = new URL("http://a/?z=1&a=2&z=3&a=0&b=~");
    const { searchParams } = url;
    searchParams.append("é", "a b");
    searchParams.sort();
    searchParams.set("z", 9);
    searchParams.delete("a", "2");
    const before = [
      url.href,
      searchParams.size,
      searchParams.has("a", "2"),
      searchParams.getAll("a"),
      searchParams.get("none"),
    ];
    url.search = "q=1";
    return [before, [...searchParams.keys()], [...searchParams.values()], Object.fromEntries(searchParams)];
  },
  () => {
    const url = new URL("http://a/?x=1");
    url.searchParams.delete("x");
    const emptied = url.href;
    url.href = "http://b/?y=2";
    return [emptied, url.searchParams.get("y")];
  },
];
