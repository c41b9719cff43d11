# frozen_string_literal: true

require "scripted_server"
require "worker_helper"

class WorkerHTTPTest < Minitest::Test
  def teardown = @servers&.each(&:close)

  def serve(*answers) = ScriptedServer.new(answers).tap { (@servers ||= []) << _1 }

  def exchange(verb, url, cancelled: false, **options)
    Stepwell::Worker::HTTPExchange.new(Stepwell::HTTP::Request.new(verb, url, **options), "00-1-2-01")
                                  .perform { cancelled }
  end

  def test_a_request_and_its_response_pass_whole
    server = serve([201, "é", { "X-Reply" => "yes" }])
    response = exchange(:post, "#{server.url}/a b", json: { n: 1 }, params: { q: "é" })
    request = server.requests.first

    assert_equal [201, "é", "yes"], [response.status, response.text, response.headers["x-reply"]]
    assert_equal ["/a%20b", { "q" => "é" }, { "n" => 1 }, "00-1-2-01"],
                 [request.path, request.query, request.body, request.headers["traceparent"]]
  end

  def test_a_redirect_to_another_origin_drops_the_credentials_and_the_body
    other = serve([200, "there"])
    first = serve([302, "", { "Location" => "#{other.url}/next" }])
    response = exchange(:post, first.url, json: {}, basic_auth: %w[me secret])
    request = other.requests.first

    assert_equal "#{other.url}/next", response.url
    assert_equal ["GET", nil, nil], [request.verb, request.body, request.headers["authorization"]]
  end

  def test_redirects_end_or_are_not_followed
    server = serve(*[[307, "", { "Location" => "/again" }]] * 12)

    assert_equal 307, exchange(:get, server.url, follow_redirects: false).status
    assert_equal "too_many_redirects", exchange(:get, server.url).code
  end

  def test_faults_have_the_sandboxs_codes
    url = serve(:drop, [200, "cut", { "Content-Length" => 9 }]).url
    faults = [exchange(:get, url), exchange(:get, url), exchange(:get, "no address"),
              exchange(:get, url, headers: { "X-Key" => "secret\r\nX: y" })]

    assert_equal(([["broken", true]] * 2) + ([["invalid_request", false]] * 2), faults.map { [_1.code, _1.retryable] })
    refute_includes faults.last.message, "secret"
  end

  def test_a_silent_server_is_left_at_the_timeout_or_a_cancel
    TCPServer.open("127.0.0.1", 0) do |listener|
      url = "http://127.0.0.1:#{listener.addr[1]}"

      assert_equal "timeout", exchange(:get, url, timeout: 0.02).code
      assert_kind_of Stepwell::Fault, exchange(:get, url, cancelled: true)
    end
  end
end
