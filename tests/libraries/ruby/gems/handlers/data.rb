# frozen_string_literal: true

require "hashie"
require "money"
require "tmpdir"
require "zip"

Money.locale_backend = :currency
Money.rounding_mode = BigDecimal::ROUND_HALF_EVEN

# A hash with declared keys.
class Customer < Hashie::Dash
  property :name, required: true
  property :tier, default: "basic"
end

Job.define "hashie" do
  order = Hashie::Mash.new("customer" => { "name" => "Ada" }, "items" => [{ "sku" => "A-1" }])
  order.shipping!.city = "Paris"
  expect [order.customer.name, order.items.first.sku, order.shipping.city, order.note?], ["Ada", "A-1", "Paris", false]
  expect Customer.new(name: "Ada").to_h, { name: "Ada", tier: "basic" }
  expect_error(ArgumentError, /'name' is required/) { Customer.new }
end

Job.define "money" do
  price = Money.from_amount(BigDecimal("1234.56"), "USD")
  expect [(price * 1.075).format, (price / 7).cents], ["$1,327.15", 17_637]
  expect Money.new(100, "USD").allocate([1, 1, 1]).map(&:cents), [34, 33, 33]
  Money.add_rate("USD", "EUR", 0.92)
  expect price.exchange_to("EUR").format, "€1.135,80"
end

Job.define "rubyzip" do
  Dir.mktmpdir do |folder|
    File.write("#{folder}/rows.csv", "a,1\n" * 1000)
    Zip::File.open("#{folder}/out.zip", Zip::File::CREATE) { |zip| zip.add("data/rows.csv", "#{folder}/rows.csv") }
    Zip::File.open("#{folder}/out.zip") { |zip| zip.get_output_stream("note.txt") { |file| file.write("é") } }
    Zip::File.open("#{folder}/out.zip") do |zip|
      expect zip.map { |entry| [entry.name, entry.size] }, [["data/rows.csv", 4000], ["note.txt", 2]]
      expect zip.find_entry("data/rows.csv").unix_perms, 0o644
      zip.extract("data/rows.csv", "#{folder}/again.csv")
    end
    expect File.read("#{folder}/again.csv"), "a,1\n" * 1000
  end
end
