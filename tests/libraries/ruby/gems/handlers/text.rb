# frozen_string_literal: true

require "builder"
require "i18n"
require "kramdown"
require "liquid"
require "mail"
require "mustache"

I18n.load_path << "data/de.yml"
I18n.available_locales = %i[en de]

Job.define "builder" do
  xml = Builder::XmlMarkup.new(indent: 2)
  xml.instruct!
  xml.order(id: 7) { xml.item("Tea & <cake> é") }
  expect xml.target!, <<~XML
    <?xml version="1.0" encoding="UTF-8"?>
    <order id="7">
      <item>Tea &amp; &lt;cake&gt; é</item>
    </order>
  XML
end

Job.define "i18n" do
  I18n.with_locale(:de) do
    expect [1, 3].map { |count| I18n.t(:orders, count:, name: "Ada") },
           ["Eine Bestellung für Ada", "3 Bestellungen für Ada"]
    expect [I18n.l(Date.new(2024, 5, 6)), I18n.transliterate("Ærø")], %w[06.05.2024 AEro]
    expect_error(I18n::MissingTranslationData) { I18n.t!(:nothing) }
  end
end

Job.define "kramdown" do
  expect Kramdown::Document.new(%(# Title\n\n* *one* -- "two"\n* [link](/a) &amp; `code`\n)).to_html, <<~HTML
    <h1 id="title">Title</h1>

    <ul>
      <li><em>one</em> – “two”</li>
      <li><a href="/a">link</a> &amp; <code>code</code></li>
    </ul>
  HTML
  expect Kramdown::Document.new("<p>a <b>b</b></p>", input: "html").to_kramdown, "a **b**\n\n"
end

Job.define "liquid" do
  template = Liquid::Template.parse(<<~LIQUID.chomp)
    {% for item in items %}{{ item.name | capitalize | escape }}: {{ item.price | times: 1.1 | round: 2 }}; {% endfor -%}
    {{ due | date: "%b %-d" }}
  LIQUID
  items = [{ "name" => "tea & cake", "price" => 19.99 }, { "name" => "jam", "price" => 3 }]
  expect template.render!("items" => items, "due" => "2024-05-06"), "Tea &amp; cake: 21.99; Jam: 3.3; May 6"
  expect_error(Liquid::SyntaxError, /'if' tag was never closed/) { Liquid::Template.parse("{% if a %}") }
end

Job.define "mail" do
  sent = Mail.new(from: "Shop <shop@example.com>", to: "ada@example.com", subject: "Reçu n° 7")
  sent.charset = "UTF-8"
  sent.text_part = "Merci à vous"
  sent.add_file(filename: "rows.csv", content: "a,1")
  read = Mail.read_from_string(sent.to_s)
  expect [read.from, read[:from].display_names, read.subject], [["shop@example.com"], ["Shop"], "Reçu n° 7"]
  expect read.text_part.decoded, "Merci à vous"
  expect read.attachments.map { |file| [file.filename, file.mime_type, file.read] }, [%w[rows.csv text/csv a,1]]
end

Job.define "mustache" do
  template = "{{#items}}{{name}}, {{/items}}{{^gifts}}no gifts{{/gifts}} {{{mark}}}"
  expect Mustache.render(template, items: [{ name: "a<b" }, { name: "é" }], gifts: [], mark: "<hr>"),
         "a&lt;b, é, no gifts <hr>"
end
