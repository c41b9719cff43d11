# frozen_string_literal: true

require "minitest/autorun"
require "scripted_server"
require "stepwell/client"

class ClientRepairsTest < Minitest::Test
  Client = Stepwell::Client

  def teardown = @server&.close

  def client(*bodies)
    @server = ScriptedServer.new(bodies.map { [200, _1] })
    Client.new(url: @server.url, api_key: nil)
  end

  def test_a_bulk_action_is_awaited_until_it_ends_or_the_time_is_up
    client = client(*%w[running complete running stopped].map { { id: "b1", status: _1 } })

    assert_equal "complete", client.wait_for_bulk("b1").status
    assert_equal "b1", assert_raises(Client::BulkTimeoutError) { client.wait_for_bulk("b1", timeout: 0) }.bulk.id
    assert_predicate client.stop_bulk("b1"), :finished?
    assert_equal %w[GET GET GET DELETE], @server.requests.map(&:verb)
  end

  def test_a_bulk_action_with_a_misspelt_option_is_not_sent
    assert_raises(ArgumentError) { client.start_bulk(:cancel, filter: { namespace: "shop" }, max_task: 1) }
    assert_empty @server.requests
  end

  def test_iterating_goes_on_after_a_scan_that_was_cut_short
    client = client({ tasks: [], pagination: {}, scan: { is_cut_short: true, continue_after: "t9" } },
                    { tasks: [{ task_uuid: "t1" }], pagination: {} })
    found = []
    client.each_task(context_contains: "x") { found << _1.task_uuid }

    assert_equal [["t1"], "t9"], [found, @server.requests.last.query["after"]]
  end
end
