# frozen_string_literal: true

require "minitest/autorun"
require "scripted_server"
require "stepwell/client"

class ClientTest < Minitest::Test
  Client = Stepwell::Client
  TASK = { task_uuid: "t1", status: "complete" }.freeze
  CREATED = [201, TASK].freeze
  FOUND = [[200, { tasks: [TASK], pagination: {} }], [200, TASK]].freeze
  NOT_FOUND = [200, { tasks: [], pagination: {} }].freeze
  CONFLICT = [409, { error: { code: "CONFLICT", message: "exists" } }].freeze

  def teardown = @server&.close

  def client(*answers)
    @server = ScriptedServer.new(answers)
    @delays = []
    retries = Client::Retries.new(sleeper: ->(delay) { @delays << delay })
    Client.new(url: @server.url, api_key: nil, retries:)
  end

  def create(client, **fields) = client.create_task(namespace: "shop", name: "order", **fields)
  def requests = @server.requests
  def verbs = requests.map(&:verb)

  def test_an_error_carries_status_code_and_message
    error = assert_raises(Client::ConflictError) { create(client(CONFLICT)) }

    assert_equal [409, "CONFLICT", "exists", %w[POST]], [error.status, error.code, error.message, verbs]
  end

  def test_a_redirect_is_not_followed
    error = assert_raises(Client::APIError) { client([307, "", { "Location" => "/elsewhere" }]).get_task("t1") }

    assert_equal [307, 1], [error.status, requests.size]
  end

  def test_a_read_is_retried_and_honours_retry_after
    cut_short = [200, '{"task', { "Content-Length" => 99 }]

    assert_predicate client([503, "", { "Retry-After" => 7 }], :drop, cut_short, [200, TASK]).get_task("t1"), :complete?
    assert_equal [7, 3], [@delays.first, @delays.size]
  end

  def test_an_event_whose_answer_is_lost_is_sent_again_under_the_same_id
    assert_equal "e1", client(:drop, [200, { event_id: "e1" }]).publish_event(namespace: "shop", name: "a.b")
    assert_equal [2, 1], [requests.size, requests.filter_map { _1.body["id"] }.uniq.size]
  end

  def test_a_batch_whose_answer_is_lost_is_not_sent_again
    assert_raises(Client::ConnectionError) { client(:drop, [200, []]).create_tasks([{ namespace: "a", name: "b" }]) }
    assert_equal %w[POST], verbs
  end

  def test_a_submission_by_sql_refuses_what_it_cannot_use
    assert_raises(ArgumentError) { Client.create_task_in("postgres://", namespace: "a", name: "b") }
    error = assert_raises(ArgumentError) { Client.create_task_in(nil, namespace: "a", name: "b", wait: 1) }

    assert_match(/no field `wait`/, error.message)
  end

  def test_retries_end
    assert_equal 502, assert_raises(Client::APIError) { client(*[[502, "<html>"]] * 9).list_tasks }.status
    assert_equal 4, requests.size
  end

  def test_a_long_retry_after_is_left_to_the_caller
    later = { "Retry-After" => (Time.now + 3600).httpdate }

    assert_in_delta 3600, assert_raises(Client::APIError) { client([503, "", later]).list_tasks }.retry_after, 60
    assert_empty @delays
  end

  def test_a_lost_answer_is_followed_by_a_look_and_no_second_task
    assert_equal "t1", create(client(:drop, *FOUND), wait: 5).task_uuid
    assert_equal %w[POST GET GET], verbs
    assert_equal requests[0].body.fetch("correlation_id"), requests[1].query["correlation_id"]
    assert_equal "5", requests[2].query["wait"]
    refute_includes requests[0].body, "idempotency_key"
  end

  def test_a_task_that_was_not_made_is_sent_again_unchanged
    create(client([504, ""], NOT_FOUND, CREATED))

    assert_equal %w[POST GET POST], verbs
    assert_equal requests[0].body, requests[2].body
  end

  def test_a_conflict_on_a_resend_finds_the_task_by_its_key
    assert_equal "t1", create(client(:drop, NOT_FOUND, CONFLICT, *FOUND), idempotency_key: "k").task_uuid
    assert_equal %w[shop order k], requests[3].query.values_at("namespace", "name", "idempotency_key")
  end

  def test_a_conflict_with_someone_elses_task_is_raised
    assert_raises(Client::ConflictError) { create(client(:drop, NOT_FOUND, CONFLICT, NOT_FOUND)) }
  end

  def test_with_nothing_to_find_it_by_a_task_is_not_sent_again
    assert_raises(Client::ConnectionError) { create(client(:drop, CREATED), correlation_id: "shared") }
    assert_equal %w[POST], verbs
  end

  def test_a_task_is_not_sent_again_if_the_look_fails
    assert_raises(Client::ConnectionError) { create(client(:drop, [403, ""], CREATED)) }
    assert_equal %w[POST GET], verbs
  end

  def test_a_refused_task_is_sent_again_with_no_look
    refusals = %w[BACKPRESSURE CIRCUIT_BREAKER_OPEN].map { |code| [503, { error: { code: } }, { "Retry-After" => 2 }] }
    create(client(*refusals, CREATED), correlation_id: "shared")

    assert_equal [%w[POST POST POST], [2, 2]], [verbs, @delays]
  end

  def test_a_server_that_is_down_is_tried_again
    down = client
    @server.close
    @server = nil

    assert_predicate assert_raises(Client::ConnectionError) { create(down, correlation_id: "shared") }, :unsent?
    assert_equal 3, @delays.size
  end

  def test_a_cancel_is_not_sent_twice
    assert_raises(Client::ConnectionError) { client(:drop, [200, TASK]).cancel_task("t1") }
    assert_equal %w[DELETE], verbs
  end

  def test_a_long_wait_is_made_of_short_ones
    running = [200, TASK.merge(status: "steps_in_process")]

    assert_predicate client(running, [200, TASK]).wait_for_task("t1", timeout: nil), :complete?
    assert_equal(%w[300 300], requests.map { _1.query["wait"] })
  end

  def test_a_wait_ends_when_the_task_is_given_up_or_resolved
    waiting = client([200, TASK.merge(status: "error")], [200, TASK.merge(status: "resolved_manually")])

    assert_equal %w[error resolved_manually], Array.new(2) { waiting.wait_for_task("t1").status }
  end

  def test_a_wait_that_runs_out_has_the_task
    waiting = client([200, TASK.merge(status: "pending")])
    error = assert_raises(Client::WaitTimeoutError) { waiting.wait_for_task("t1", timeout: 0) }

    assert_equal "pending", error.task.status
  end

  def test_bad_arguments_are_refused_before_anything_is_sent
    assert_raises(ArgumentError) { Client.new(url: "localhost:8080") }
    assert_match "`context.n`", assert_raises(ArgumentError) { create(client, context: { n: Float::NAN }) }.message
    assert_empty requests
  end

  def test_half_a_surrogate_pair_does_not_spoil_an_answer
    task = client([200, '{"task_uuid":"t1","result":{"s":"é\ud83d"}}']).get_task("t1")

    assert_equal({ "s" => "é\uFFFD" }, task.result)
  end
end
