# frozen_string_literal: true

require "addressable/template"
require "httparty"
require "jwt"

Job.define "addressable" do
  uri = Addressable::URI.parse("HTTP://www.Bücher.example.co.uk:80/a/../b c?q=é")
  expect uri.normalize.to_s, "http://www.xn--bcher-kva.example.co.uk/b%20c?q=%C3%A9"
  expect [uri.domain, uri.query_values], ["example.co.uk", { "q" => "é" }]
  template = Addressable::Template.new("https://example.com/orders/{id}{?fields*}")
  expect template.expand(id: 7, fields: %w[a b]).to_s, "https://example.com/orders/7?fields=a&fields=b"
  expect template.extract("https://example.com/orders/9")["id"], "9"
end

Job.define "httparty" do
  reply = HTTParty.post(mock("/echo"), query: { page: 2 }, body: { name: "Zoë" }.to_json,
                                       headers: bearer.merge("Content-Type" => "application/json"))
  expect reply.parsed_response.values_at("query", "body", "has_key"), [{ "page" => "2" }, '{"name":"Zoë"}', true]
  expect [HTTParty.get(mock("/redirect"))["method"], HTTParty.get(mock("/gzip"))["compressed"]], ["GET", true]
  expect HTTParty.get(mock("/status/404")).not_found?, true
  expect_error(Net::ReadTimeout) { HTTParty.get(mock("/stall"), timeout: 0.05) }
end

Job.define "jwt" do
  token = JWT.encode({ data: "test" }, "my$ecretK3y", "HS256")
  expect token, "eyJhbGciOiJIUzI1NiJ9.eyJkYXRhIjoidGVzdCJ9.pNIWIL34Jo13LViZAJACzK6Yf0qnvT_BuwOxiMCPE-Y"
  expect_error(JWT::VerificationError) { JWT.decode(token, "other", true, algorithm: "HS256") }
  expect_error(JWT::ExpiredSignature) { JWT.decode(JWT.encode({ exp: 1 }, "k"), "k") }

  { "RS256" => OpenSSL::PKey::RSA.new(2048), "ES256" => OpenSSL::PKey::EC.generate("prime256v1") }.each do |name, key|
    public_key = OpenSSL::PKey.read(key.public_to_pem)
    signed = JWT.encode({ sub: "ada" }, key, name)
    expect JWT.decode(signed, public_key, true, algorithm: name).first, { "sub" => "ada" }
  end
end
