import { each, seeded } from "../outcome.mjs";

const TURKISH = "tr";
const LETTERS = [
  ..."aeoAqßǅΣσςΐﬁ①Ω한ẛ̣ệǖ豈ｶﾞ😀 .",
  "\u0301",
  "\u0323",
  "\u0308",
  "\u0345",
  "\u1112",
  "\u1161",
  "\u11ab",
  "\u0344",
  "\u0958",
];

export default [
  () => each(["é😀", "\ud800", undefined, 7], (text) => new TextEncoder().encode(text)),
  () => each([0, 2, 5], (room) => new TextEncoder().encodeInto("a😀é", new Uint8Array(room))),
  () => {
    const { times, pick, below } = seeded(1);
    const bytes = () =>
      Uint8Array.from(times(below(7), () => pick([0x41, 0x80, 0xbb, 0xbf, 0xc3, 0xe2, 0xed, 0xef, 0xf0, 0xa0])));
    return times(100, () => new TextDecoder().decode(bytes()));
  },
  () =>
    each([{}, { ignoreBOM: true }, { fatal: true }], (options) =>
      new TextDecoder("UTF8", options).decode(Uint8Array.of(0xef, 0xbb, 0xbf, 0x61, 0xff)),
    ),
  () =>
    each(["utf-16le", "utf-16be", "iso-8859-2", "windows-1251", "shift_jis", "gbk", "none"], (label) => [
      new TextDecoder(label).encoding,
      new TextDecoder(label).decode(Uint8Array.of(0xb0, 0xa1)),
    ]),
  () => {
    const decoder = new TextDecoder();
    return [
      decoder.decode(Uint8Array.of(0xc3), { stream: true }),
      decoder.decode(new DataView(Uint8Array.of(0, 0xa9).buffer, 1)),
      decoder.decode(),
    ];
  },
  () => each(["aGk=", "aGk", " aG\nk=", "a", "a-_=", "/w=="], atob),
  () => each(["hi", "é", "€", null], btoa),
  () => {
    const { times, text } = seeded(2);
    return times(150, () => text(LETTERS, 6)).map((word) =>
      ["NFC", "NFD", "NFKC", "NFKD"].map((form) => word.normalize(form)).join(),
    );
  },
  () => each([undefined, "nfc"], (form) => "e\u0301".normalize(form)),
  () => ["ΟΔΟΣ ΣΑΣ. Σ ΑΣ'Α".toLowerCase(), "straße ŉ".toUpperCase(), "İI".toLowerCase()],
  () => ["İIi".toLocaleLowerCase(TURKISH), "İIi".toLocaleUpperCase(TURKISH), "Ii".toLocaleUpperCase()],
];
