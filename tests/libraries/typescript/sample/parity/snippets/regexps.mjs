import { each, seeded } from "../outcome.mjs";

const TEXT = "Émile 4٤ Ωμέγα_漢字 ǅ €😀👍🏽 e\u0301-\u00a0\ud800";
const PROPERTIES =
  "L Lu Letter Nd P S Zs M Cs Any ASCII Alphabetic White_Space Emoji Emoji_Presentation Extended_Pictographic ID_Start Script=Greek sc=Hani scx=Latn General_Category=Lt gc=Sc Greek lu sc=L".split(
    " ",
  );

export default [
  () =>
    each(PROPERTIES, (name) =>
      [`\\p{${name}}+`, `[^\\P{${name}}4]`, `[\\P{${name}}-]{2}`].map((source) => TEXT.match(new RegExp(source, "gu"))),
    ),
  () => [
    TEXT.replace(/\p{Lu}(?=\p{Ll})/gu, "<$&>"),
    TEXT.split(/[^\p{L}\d]+/u),
    [...TEXT.matchAll(/(?<digit>\p{N})/dgu)].map(({ indices }) => indices.groups),
  ],
  () =>
    each(["[\\p{L}--\\p{ASCII}]+", "[[\\p{N}a-z]&&\\P{ASCII}]", "\\p{RGI_Emoji}"], (source) =>
      TEXT.match(new RegExp(source, "gv")),
    ),
  () => {
    const pattern = /^\p{L}\/[/]$/iu;
    return [
      pattern.source,
      `${pattern}`,
      new RegExp(pattern).test("é//"),
      new RegExp(pattern.source, "u").test("é//"),
      new RegExp(pattern, "u").source,
    ];
  },
  () =>
    each([["\\p{L}"], ["\\\\p{2}", "u"], ["[", "u"], ["a", "x"], [undefined]], (args) =>
      RegExp(...args).test("p{L}\\pp"),
    ),
  () => {
    class Own extends RegExp {}
    return [
      /a/.constructor === RegExp,
      /a/ instanceof RegExp,
      new Own("\\p{L}", "u") instanceof Own,
      RegExp.name,
      /(b)/.test("ab") && RegExp.$1,
    ];
  },
  () => {
    const { times, pick } = seeded(3);
    const letters = [..."kKsSßσΣéÉяЯžŽiI"];
    return times(300, () => [pick(letters), pick(letters), pick(["i", "iu"]), pick(["$", "[$]", "[^$]"])]).map(
      ([a, b, flags, form]) => `${form}${a}${b}${flags} ${new RegExp(form.replace("$", a), flags).test(b)}`,
    );
  },
  () => [
    /(?<=\$)\d+(?<!0)/.exec("$120")[0],
    /a.b/s.test("a\nb"),
    "aXb".replace(/(?<x>X)/, "$<x>$`"),
    /\s/.test("\ufeff"),
    /^.$/u.test("😀"),
    /é/i.test("É"),
    /[à-ü]/i.test("É"),
    /[а-я]+/iu.exec("ПРИвет")?.[0],
  ],
];
