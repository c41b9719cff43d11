# frozen_string_literal: true

require "active_support/all"
require "dry-types"
require "faraday"

# As the manual of dry-types has it.
module Types
  include Dry.Types()
end

Job.define "activesupport" do
  expect ["order_item".camelize, "person".pluralize, "Crème Brûlée!".parameterize], %w[OrderItem people creme-brulee]
  expect({ "a" => { "b" => 1 } }.deep_merge("a" => { "c" => 2 }).with_indifferent_access.dig(:a, :c), 2)
  expect [" ".blank?, %w[a b c].to_sentence, 22.ordinalize], [true, "a, b, and c", "22nd"]
  expect Date.new(2024, 1, 31) + 1.month, Date.new(2024, 2, 29)
  expect ActiveSupport::NumberHelper.number_to_currency(BigDecimal("1234567.895")), "$1,234,567.90"
  expect({ price: "19.90".to_d, at: Time.utc(2024, 5, 6) }.to_json, '{"price":"19.9","at":"2024-05-06T00:00:00.000Z"}')

  encryptor = ActiveSupport::MessageEncryptor.new(SecureRandom.bytes(32), cipher: "aes-256-gcm")
  expect encryptor.decrypt_and_verify(encryptor.encrypt_and_sign("card")), "card"
  expect ActiveSupport::Cache::MemoryStore.new.then { |cache| [1, 2].map { |n| cache.fetch(:key) { n } } }, [1, 1]
  %w[old new].each { |text| File.atomic_write("/tmp/note") { |file| file.write(text) } }
  expect File.read("/tmp/note"), "new"
end

Job.define "activesupport-time-zones" do
  Time.use_zone("Eastern Time (US & Canada)") do
    before = Time.zone.parse("2024-03-09 12:00")
    expect [before + 1.day, before + 24.hours].map(&:iso8601), %w[2024-03-10T12:00:00-04:00 2024-03-10T13:00:00-04:00]
    expect before.in_time_zone("Asia/Kathmandu").strftime("%F %R %:z"), "2024-03-09 22:45 +05:45"
  end
  expect TZInfo::Country.get("NZ").zone_identifiers, %w[Pacific/Auckland Pacific/Chatham]
end

Job.define "dry-types" do
  order = Types::Hash.schema(id: Types::Params::Integer, total: Types::Params::Decimal, due: Types::Params::Date,
                             state: Types::String.default("new").enum("new", "paid")).with_key_transform(&:to_sym)
  expect order["id" => "7", "total" => "19.90", "due" => "2024-05-06"],
         { id: 7, total: BigDecimal("19.9"), due: Date.new(2024, 5, 6), state: "new" }
  expect_error(Dry::Types::ConstraintError, /gteq\?\(18, 17\)/) { Types::Integer.constrained(gteq: 18)[17] }
end

Job.define "faraday" do
  client = Faraday.new(url: mock, headers: bearer) do |stack|
    stack.request :multipart
    stack.request :url_encoded
    stack.response :raise_error
    stack.adapter :net_http
  end
  seen = JSON.parse(client.post("/echo?page=2", { name: "Zoë" }).body)
  expect seen.values_at("method", "query", "body", "has_key"), ["POST", { "page" => "2" }, "name=Zo%C3%AB", true]
  upload = client.post("/echo", { file: Faraday::FilePart.new(StringIO.new("a,1"), "text/csv", "rows.csv") })
  expect JSON.parse(upload.body)["body"][/filename="rows.csv".*\r\n\r\n(.*?)\r\n/m, 1], "a,1"
  expect client.get("/gzip").body, '{"compressed": true}'
  expect_error(Faraday::ResourceNotFound) { client.get("/status/404") }
  expect_error(Faraday::TimeoutError) { client.get("/stall") { |request| request.options.timeout = 0.05 } }
end
