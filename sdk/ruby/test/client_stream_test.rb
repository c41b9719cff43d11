# frozen_string_literal: true

require "minitest/autorun"
require "scripted_server"
require "stepwell/client"

class ClientStreamTest < Minitest::Test
  Client = Stepwell::Client
  RUNNING = [200, { task_uuid: "t1", status: "steps_in_process" }].freeze
  ENDED = [200, { task_uuid: "t1", status: "complete" }].freeze

  def teardown = @server&.close

  def client(*answers)
    @server = ScriptedServer.new(answers)
    Client.new(url: @server.url, api_key: nil, retries: Client::Retries.new(sleeper: ->(_delay) {}))
  end

  def ticks(*ids, rest: "") = [200, ids.map { |id| "id: #{id}\nevent: tick\ndata: {\"n\":#{id}}\n\n" }.join + rest]
  def afters = @server.requests.select { _1.path.end_with?("/stream") }.map { _1.query["after"] }

  def test_it_reads_on_until_a_connection_opened_after_the_end_closes
    items = client(ticks(6), RUNNING, ticks(7), ENDED, ticks(8)).stream_task("t1", after: 5).to_a

    assert_equal((6..8).map { [_1, "tick", { "n" => _1 }] }, items.map { [_1.id, _1.name, _1.data] })
    assert_equal %w[5 6 7], afters
  end

  def test_an_item_that_is_cut_short_is_asked_for_again
    answers = [ticks(1), ENDED, ticks(2, rest: "id: 3\ndata: {"), ENDED, :drop, ticks(3)]

    assert_equal [1, 2, 3], client(*answers).stream_task("t1").map(&:id)
    assert_equal [nil, "1", "2", "2"], afters
  end

  def test_an_ended_task_whose_stream_always_breaks_raises
    stream = client(ticks, ENDED, *[ticks(rest: "id")] * 4).stream_task("t1")

    assert_raises(Client::ConnectionError) { stream.to_a }
  end

  def test_the_blocks_own_error_is_not_taken_for_the_connections
    assert_raises(Errno::EPIPE) { client(ticks(1, 2)).stream_task("t1") { raise Errno::EPIPE } }
    assert_equal 1, @server.requests.size
  end

  def test_an_unknown_task_is_not_found
    assert_raises(Client::NotFoundError) { client([404, { error: { message: "none" } }]).stream_task("t1").to_a }
  end

  def test_domain_events_resume_from_the_opening_id_and_tell_of_a_gap
    later = "event: gap\ndata: {\"deleted\":2}\n\nid: 9\ndata: {\"event_name\":\"a.b\"}\n\n"
    gap, event = client([200, "id: 4\n\n"], [200, later]).follow_events(name: "a.*").first(2)

    assert_equal [true, 2, false, 9, "a.b"], [gap.gap?, gap.deleted, event.gap?, event.id, event.event_name]
    assert_equal [{ "name" => "a.*" }, { "name" => "a.*", "after" => "4" }], @server.requests.map(&:query)
  end

  def test_events_are_read_a_byte_at_a_time_past_comments
    parser = Client::EventParser.new
    events = []
    "retry: 5\n\n: alive\n\nid:1\r\nevent: tick\r\ndata: \"é: 😀\"\r\n\r\n".b.each_char do |byte|
      parser.feed(byte) { |fields| events << fields }
    end

    assert_equal [{ "id" => "1", "event" => "tick", "data" => '"é: 😀"' }], events
    refute_predicate parser, :partial?
  end
end
