# frozen_string_literal: true

require "test_helper"

class APIHandlersTest < Minitest::Test
  include HandlerTesting

  class Users < Stepwell::StepHandler::Base
    include Stepwell::StepHandler::Mixins::API

    def call(_context) = success(result: post("users", data: { name: "Ada" }, params: { v: 2 }).body)
    def config = { url: "https://own.test", headers: { "X-Own" => "1" } }
  end

  class Lenient < Stepwell::StepHandler::API
    def call(_context) = api_failure(get("/"))
    def process_response(response) = response
  end

  def api(**options, &) = Stepwell.api_handler(unique_name, **options, &)
  def fetch(**options) = api(**options) { |api:| api.api_success(api.get("/users/1")) }
  def served(config = {}, **answer) = step(config:).tap { |fake| fake.http.stub(:get, //, **answer) }

  def test_a_success_has_the_parsed_body_and_the_status
    fake = served(json: { id: 1 })

    assert_equal({ "data" => { "id" => 1 }, "status" => 200, "status_code" => 200,
                   "headers" => { "content-type" => "application/json" } },
                 fake.run!(fetch(base_url: "https://a.test/v1/", timeout: 5)))
    assert_equal([["https://a.test/v1/users/1", 5]], fake.http.requests.map { |sent| [sent.url, sent.timeout] })
  end

  def test_the_initialization_wins
    %i[base_url url].each do |key|
      fake = served({ key => "https://b.test" })
      fake.run!(fetch(base_url: "https://a.test"))

      assert_equal "https://b.test/users/1", fake.http.requests.last.url
    end
  end

  def test_pairs_repeat_a_name_and_replace_its_setting
    fake = served({ base_url: "https://a.test", params: { tag: "all", v: 2 } })
    fake.run!(api { |api:| api.get("/users", params: [%w[tag a], %w[tag b]]).status })

    assert_equal "https://a.test/users?tag=a&tag=b&v=2", fake.http.requests.last.url
  end

  def test_a_missing_base_url_is_named
    assert_failure "validation_error", /set `base_url`/, served.run(fetch)
  end

  def test_a_class_joins_its_settings_to_the_steps
    fake = step(config: { params: { v: 1, key: "k" }, auth: { type: "bearer", token: "t" } })
    fake.http.stub(:post, "https://own.test/users?v=2&key=k", json: [1])

    assert_equal [1], fake.run!(Users)
    assert_equal [{ "name" => "Ada" }, "1", "Bearer t"],
                 fake.http.requests.last.then { [_1.json, _1.headers["x-own"], _1.headers["authorization"]] }
  end

  def test_each_kind_of_auth_sets_its_header
    { { type: "basic", username: "a", password: "b" } => ["authorization", "Basic YTpi"],
      { type: "api_key", token: "t" } => %w[x-api-key t] }.each do |auth, header|
      fake = served({ url: "https://a.test", auth: })
      fake.run!(fetch)

      assert_equal [header], fake.http.requests.last.headers.pairs
    end
  end

  def test_a_verb_and_api_failure_report_a_status_alike
    [404, 408, 503].each do |status|
      raised, returned = [api { |api:| api.get("/") }, Lenient].map do |form|
        served({ url: "https://a.test" }, status:, headers: { "retry-after" => "9" }, body: "no").run(form)
      end

      assert_equal [status.to_s, status != 404], [raised.error_code, raised.retryable]
      assert_equal raised.to_h.except(:backtrace, :exception), returned.to_h.except(:backtrace, :exception)
    end
  end

  def test_api_failure_takes_taskers_keywords
    busy = step.run(api { |api:| api.api_failure(message: "busy", status: 429, headers: { "Retry-After" => "2" }) })

    assert_equal ["busy", true, 2], [busy.message, busy.retryable, busy.retry_after]
    refute_predicate step.run(api { |api:| api.api_failure(message: "odd") }), :retryable?
  end

  def test_a_template_cannot_name_a_helper
    assert_equal ["call"], Stepwell::EntryPoint.names(Users)
  end
end
