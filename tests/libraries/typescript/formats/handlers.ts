import assert from "node:assert/strict";
import { Readable } from "node:stream";
import Ajv from "ajv";
import bcrypt from "bcryptjs";
import * as cheerio from "cheerio";
import { parse as parser } from "csv-parse";
import { parse } from "csv-parse/sync";
import dayjs from "dayjs";
import timezone from "dayjs/plugin/timezone.js";
import utc from "dayjs/plugin/utc.js";
import { Decimal } from "decimal.js";
import { XMLBuilder, XMLParser } from "fast-xml-parser";
import Handlebars from "handlebars";
import * as yaml from "js-yaml";
import JSZip from "jszip";
import { parsePhoneNumberWithError } from "libphonenumber-js";
import _ from "lodash";
import { marked } from "marked";
import Papa from "papaparse";
import { PDFDocument, StandardFonts } from "pdf-lib";
import { defineHandler } from "stepwell";
import * as uuid from "uuid";

dayjs.extend(utc);
dayjs.extend(timezone);

const CSV = 'name,count\n"Tea, grün",2\nMug,10\n';
const ROWS = [
  { name: "Tea, grün", count: 2 },
  { name: "Mug", count: 10 },
];

defineHandler("ajv", {}, () => {
  const properties = { name: { type: "string", pattern: "^\\p{Lu}" }, count: { type: "integer", minimum: 1 } };
  const validate = new Ajv({ allErrors: true }).compile({ type: "object", properties, required: ["name"] });
  assert.equal(validate({ name: "Émile", count: 1 }), true);
  assert.equal(validate({ name: "émile", count: 0 }), false);
  assert.deepEqual(
    validate.errors?.map(({ message }) => message),
    ['must match pattern "^\\p{Lu}"', "must be >= 1"],
  );
});

defineHandler("bcryptjs", {}, async () => {
  const hash = await bcrypt.hash("pässword", 10);
  assert.match(hash, /^\$2b\$10\$.{53}$/);
  assert.equal(await bcrypt.compare("pässword", "$2b$04$M0ourGs9yZzCEXXNqoUoBuMXYUKp.NplqFyxk1KgBuPqBw4JhChgK"), true);
  assert.equal(bcrypt.compareSync("password", "$2b$04$M0ourGs9yZzCEXXNqoUoBuMXYUKp.NplqFyxk1KgBuPqBw4JhChgK"), false);
});

defineHandler("cheerio", {}, () => {
  const $ = cheerio.load('<ul><li class="a">Tea &amp; caf&eacute;<li><a href="/mug">Mug</a></ul>');
  assert.deepEqual(
    $("li")
      .map((_, item) => $(item).text())
      .get(),
    ["Tea & café", "Mug"],
  );
  $("li.a").remove();
  assert.equal($("ul").html(), '<li><a href="/mug">Mug</a></li>');
});

defineHandler("csv-parse", {}, async () => {
  assert.deepEqual(parse(CSV, { columns: true, cast: true }), ROWS);
  const rows = Readable.from([CSV.slice(0, 15), CSV.slice(15)]).pipe(parser({ columns: true, cast: true }));
  assert.deepEqual(await rows.toArray(), ROWS);
  assert.throws(() => parse('a,"b'), { code: "CSV_QUOTE_NOT_CLOSED" });
});

defineHandler("dayjs", {}, () => {
  assert.equal(dayjs("2031-01-31").add(1, "month").format("ddd D MMM YYYY"), "Fri 28 Feb 2031");
  assert.equal(dayjs("2031-07-01T03:00:00Z").tz("America/New_York").format(), "2031-06-30T23:00:00-04:00");
  assert.equal(dayjs.tz("2031-01-01 00:00", "Asia/Kolkata").toISOString(), "2030-12-31T18:30:00.000Z");
});

defineHandler("decimal.js", {}, () => {
  assert.equal(new Decimal("0.1").plus("0.2").times("19.99").toFixed(2, Decimal.ROUND_HALF_EVEN), "6.00");
  assert.equal(new Decimal(2).sqrt().toString(), "1.4142135623730950488");
});

defineHandler("fast-xml-parser", {}, () => {
  const text = '<order id="7"><item>Tea &amp; mug</item><item>2</item></order>';
  const order = new XMLParser({ ignoreAttributes: false }).parse(text);
  assert.deepEqual(order, { order: { "@_id": "7", item: ["Tea & mug", 2] } });
  assert.equal(new XMLBuilder({ ignoreAttributes: false }).build(order), text);
});

defineHandler("handlebars", {}, () => {
  Handlebars.registerHelper("twice", (count) => count * 2);
  const template = Handlebars.compile("{{title}}:{{#each rows}} {{name}}={{twice count}}{{/each}}");
  assert.equal(template({ title: "<b>", rows: ROWS }), "&lt;b&gt;: Tea, grün=4 Mug=20");
});

defineHandler("js-yaml", {}, () => {
  assert.deepEqual(yaml.load("base: &b {n: 1}\ncopy: *b\ntext: |\n  é\n"), {
    base: { n: 1 },
    copy: { n: 1 },
    text: "é\n",
  });
  assert.equal(yaml.dump(ROWS), "- name: Tea, grün\n  count: 2\n- name: Mug\n  count: 10\n");
});

defineHandler("jszip", {}, async () => {
  const zip = new JSZip().file("rows/é.csv", CSV.repeat(100));
  for (const type of ["uint8array", "nodebuffer"] as const) {
    const archive = await zip.generateAsync({ type, compression: "DEFLATE" });
    assert.equal(archive.length, 310);
    assert.equal(await (await JSZip.loadAsync(archive)).file("rows/é.csv")?.async("string"), CSV.repeat(100));
  }
});

defineHandler("libphonenumber-js", {}, () => {
  const number = parsePhoneNumberWithError("020 7946 0018", "GB");
  assert.deepEqual(
    [number.number, number.formatInternational(), number.isValid()],
    ["+442079460018", "+44 20 7946 0018", true],
  );
});

defineHandler("lodash", {}, async () => {
  assert.deepEqual(
    _.mapValues(
      _.groupBy(ROWS, ({ count }) => count > 5),
      (rows) => _.sumBy(rows, "count"),
    ),
    { false: 2, true: 10 },
  );
  assert.deepEqual(_.cloneDeep({ at: new Date(5), pattern: /a/g, rows: ROWS }), {
    at: new Date(5),
    pattern: /a/g,
    rows: ROWS,
  });
  assert.equal(_.template("<%= name %>")({ name: _.kebabCase("Déjà Vu") }), "deja-vu");
  assert.equal(await new Promise((resolve) => [1, 2].forEach(_.debounce(resolve, 5))), 2);
});

defineHandler("marked", {}, () => {
  const html = '<h1>Été</h1>\n<ul>\n<li><strong>«a»</strong> <a href="http://shop.example">b</a></li>\n</ul>\n';
  assert.equal(marked.parse("# Été\n\n- **«a»** [b](http://shop.example)"), html);
});

defineHandler("papaparse", {}, () => {
  assert.deepEqual(Papa.parse(CSV, { header: true, dynamicTyping: true, skipEmptyLines: true }).data, ROWS);
  assert.equal(Papa.unparse(ROWS, { newline: "\n" }), CSV.trimEnd());
});

defineHandler("pdf-lib", {}, async () => {
  const invoice = await PDFDocument.create();
  const font = await invoice.embedFont(StandardFonts.Helvetica);
  invoice.setTitle("Invoice 7");
  invoice.addPage([200, 100]).drawText("Total: 12 €", { font, size: 10 });
  const read = await PDFDocument.load(await invoice.save());
  assert.deepEqual([read.getTitle(), read.getPage(0).getSize()], ["Invoice 7", { width: 200, height: 100 }]);
  assert.equal(font.widthOfTextAtSize("Total", 1000), 2103);
});

defineHandler("uuid", {}, () => {
  assert.deepEqual([uuid.v4(), uuid.v7()].map(uuid.version), [4, 7]);
  assert.notEqual(uuid.v4(), uuid.v4());
  assert.equal(uuid.v5("shop.example", uuid.v5.DNS), "746f4b90-23d9-561a-8215-09fd380eccee");
});
