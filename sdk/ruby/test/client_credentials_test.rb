# frozen_string_literal: true

require "minitest/autorun"
require "scripted_server"
require "stepwell/client"

class ClientCredentialsTest < Minitest::Test
  Client = Stepwell::Client

  def setup = @server = ScriptedServer.new([[200, { task_uuid: "t1" }]] * 4)
  def teardown = @server.close
  def requests = @server.requests

  def with_environment(variables)
    before = ENV.to_h
    ENV.update(variables)
    yield
  ensure
    ENV.replace(before)
  end

  def test_a_key_or_a_token_is_sent_and_never_shown
    keyed = Client.new(url: "#{@server.url}/engine/", api_key: "secret", token: nil)
    keyed.get_task("a/b")
    Client.new(url: @server.url, api_key: "secret", token: "jwt").get_task("t1")
    sent = requests.map { _1.headers.values_at("x-api-key", "authorization") }

    assert_equal [["secret", nil], [nil, "Bearer jwt"]], sent
    assert_equal "/engine/v1/tasks/a%2Fb", requests.first.path
    refute_match "secret", keyed.inspect
  end

  def test_the_address_is_the_environments_unless_that_is_empty
    { @server.url => @server.url, "" => Client::DEFAULT_URL }.each do |variable, address|
      with_environment("STEPWELL_URL" => variable) { assert_includes Client.new.inspect, address }
    end
  end

  def test_the_environments_token_gives_way_only_to_what_is_passed
    with_environment("STEPWELL_TOKEN" => "jwt", "STEPWELL_API_KEY" => "ambient") do
      [{}, { api_key: "key" }, { token: "own" }, { token: "" }].each do |options|
        Client.new(url: @server.url, **options).get_task("t1")
      end
    end

    assert_equal([[nil, "Bearer jwt"], ["key", nil], [nil, "Bearer own"], ["ambient", nil]],
                 requests.map { _1.headers.values_at("x-api-key", "authorization") })
  end
end
