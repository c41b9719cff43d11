# frozen_string_literal: true

require "test_helper"

class HTTPTest < Minitest::Test
  include HandlerTesting

  URL = "https://pay.test/charges"

  def sent(verb = :post, url = URL, **options)
    fake = step.tap { |each| each.http.stub(verb, //) }
    fake.context.http.public_send(verb, url, **options)
    fake.http.requests.last
  end

  def received(**answer) = step.tap { |fake| fake.http.stub(:get, URL, **answer) }.context.http.get(URL)

  def outcome(url = URL, **answer)
    fake = step.tap { |each| each.http.stub(:get, //, **answer) }
    fake.run(handler { |context| context.http.get(url).raise_for_status.status })
  end

  def test_each_verb_sends_its_method
    assert_equal(%w[GET HEAD POST PUT PATCH DELETE], %i[get head post put patch delete].map { |verb| sent(verb).verb })
  end

  def test_params_join_the_query
    params = { q: "é &=+", id: [1, 2], no: nil, by: { a: 1.5r }, raw: "\xFF".b }

    assert_equal "#{URL}?q=%C3%A9%20%26%3D%2B&id=1&id=2&by%5Ba%5D=1.5&raw=%FF", sent(params:).url
    assert_equal "#{URL}?a=1&b=2", sent(:get, "#{URL}?a=1#top", params: [[:b, 2]]).url
  end

  def test_a_body_brings_its_content_type
    { { json: { id: 2**63 } } => ['{"id":9223372036854775808}', "application/json"],
      { json: false } => ["false", "application/json"],
      { json: [], headers: { "Content-Type": "text/x" } } => ["[]", "text/x"],
      { form: { a: "b c" } } => ["a=b%20c", "application/x-www-form-urlencoded"],
      { body: "\xFF\0".b } => ["\xFF\0".b, nil], {} => ["", nil] }.each do |options, expected|
      assert_equal(expected, sent(**options).then { |request| [request.body, request.headers["content-type"]] })
    end
  end

  def test_the_other_options_reach_the_host
    request = sent(basic_auth: %w[me é], timeout: 1.5, follow_redirects: false, headers: { A: [1, 2], b: nil })

    assert_equal [["authorization", "Basic bWU6w6k="], %w[a 1], %w[a 2]], request.headers.pairs
    assert_equal [1.5, false], [request.timeout, request.follow_redirects]
  end

  def test_a_wrong_option_is_named
    { { json: 1, body: "" } => /only one of/, { body: {} } => /try json:/, { jsn: 1 } => /no option `jsn`/,
      { timeout: 0 } => /above 0/, { timeout: "5" } => /above 0/, { basic_auth: "me" } => /\[user, password\]/,
      { params: "a=1" } => /hash or pairs/, { json: { a: Float::NAN } } => /body is not JSON: `a`/ }.each do |bad, why|
      assert_match why, assert_raises(Stepwell::ValidationError) { sent(**bad) }.message
    end
  end

  def test_headers_are_read_in_any_case
    headers = received(headers: { "X-Reply" => %w[a b] }).headers

    assert_equal ["a, b", %w[a b], nil], [headers["x-REPLY"], headers.all("X-Reply"), headers["other"]]
    assert_equal ["a, b", 1], [headers.fetch("X-Reply"), headers.fetch("other", 1)]
  end

  def test_text_follows_the_charset
    { ["\xE9", "text/plain; charset=ISO-8859-1"] => "é", ["é", "text/plain; charset=unheard-of"] => "é",
      ["a\xFF", "text/plain"] => "a\uFFFD" }.each do |(body, type), text|
      response = received(body:, headers: { "content-type" => type })

      assert_equal [text, body.b], [response.text, response.bytes]
    end
  end

  def test_json_keeps_large_integers_and_may_be_typed
    assert_equal({ "id" => (2**63) - 1 }, received(body: "\uFEFF{\"id\":9223372036854775807}").json)
    assert_raises(Stepwell::ValidationError) { received(json: ["a"]).json(as: [Integer]) }
  end

  def test_a_body_that_is_not_json_is_shown
    response = received(body: "<html>", headers: { "content-type" => "application/json" })
    error = assert_raises(Stepwell::HTTP::PermanentError) { response.json }

    assert_equal ["invalid_json", "GET #{URL} gave 200, which is not JSON: <html>"], [error.error_code, error.message]
    assert_equal "<html>", response.body
  end

  def test_statuses_are_classified
    assert_equal([200, 304], [200, 304].map { |status| outcome(status:).result })
    { 400 => false, 404 => false, 499 => false,
      408 => true, 429 => true, 500 => true, 501 => true }.each do |status, again|
      assert_equal ["http_error", status.to_s, again, (3 if again), { "status_code" => status }],
                   outcome(status:, headers: { "Retry-After" => "3" })
                     .to_h.values_at(:error_type, :error_code, :retryable, :retry_after, :metadata)
    end
  end

  def test_the_message_has_no_credentials_and_little_of_the_body
    assert_equal "GET #{URL} gave 402: #{"é" * 200}",
                 outcome("https://me:pw@pay.test/charges?key=k", status: 402, body: "é" * 300).message
  end

  def test_a_fault_is_raised_with_its_code
    fake = step
    fake.http.stub_fault(:get, URL, code: "timeout").stub_fault(:get, URL, code: "too_large", retryable: false)
    errors = [Stepwell::RetryableError, Stepwell::PermanentError].map do |kind|
      assert_raises(kind) { fake.context.http.get(URL) }
    end

    assert_equal([%w[http_error timeout], %w[http_error too_large]], errors.map { |e| [e.error_type, e.error_code] })
    assert errors.all?(Stepwell::HTTP::Error)
  end

  def test_scripted_answers_come_in_turn_and_the_last_repeats
    fake = step
    fake.http.stub(:get, URL, status: 503).stub(:post, URL, status: 201).stub(:get, URL)

    assert_equal [503, 200, 200], Array.new(3) { fake.context.http.get(URL, params: { a: 1 }).status }
    assert_raises(Stepwell::Testing::Unscripted) { fake.context.http.get("#{URL}/1") }
  end

  def test_a_secret_comes_from_the_script
    context = step(secrets: { pay_key: "k" }).context

    assert_equal "k", context.secret("pay_key")
    assert_raises(Stepwell::Testing::Unscripted) { context.secret(:other) }
  end
end
