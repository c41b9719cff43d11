# frozen_string_literal: true

require "minitest/autorun"
require "securerandom"
require "stepwell/client"
require "timeout"

# Against the server at STEPWELL_URL, with the templates clients/echo, nap, fail, approval, cleanup and streaming.
class LiveClientTest < Minitest::Test
  Client = Stepwell::Client

  def client = @client ||= Client.new(url: ENV.fetch("STEPWELL_URL"))

  def create(name, context = {}, **options)
    client.create_task(namespace: "clients", name:, context: { nonce: SecureRandom.hex, **context }, **options)
  end

  def test_a_task_gives_its_result_unchanged
    task = create("echo", { id: 9_007_199_254_740_993, text: "\0😀" }, wait: 60)

    assert_predicate task, :complete?
    assert_equal [9_007_199_254_740_993, "\0😀"], task.result["echo"].values_at("id", "text")
    assert_in_delta Time.now, client.get_task(task.task_uuid).completed_at, 120
  end

  def test_steps_and_audit_follow_a_wait
    id = client.wait_for_task(create("echo", { n: 1 }).task_uuid, timeout: 60).task_uuid
    step, = client.list_task_steps(id)

    assert_equal ["echo", "complete", 1], [step.name, step.current_state, step.result["n"]]
    assert_equal step, client.get_step(id, step.step_uuid)
    assert_equal [true], client.get_step_audit_history(id, step.step_uuid).map(&:success?)
  end

  def test_a_wait_ends_when_the_task_is_blocked
    task = client.wait_for_task(create("fail").task_uuid, timeout: 60)

    assert_predicate task, :blocked?
    assert_equal "permanent_error", client.list_task_steps(task.task_uuid).first.error["error_type"]
  end

  def test_a_slow_task_outlasts_a_wait_and_is_cancelled
    id = create("nap", { nap_ms: 20_000 }).task_uuid

    assert_raises(Client::WaitTimeoutError) { client.wait_for_task(id, timeout: 1) }
    assert_equal "cancelled", client.cancel_task(id).status
  end

  def test_a_signal_becomes_its_steps_result
    id = create("approval").task_uuid

    assert_equal id, client.send_signal(id, "approved", { limit: 5 }, by: "ada").task_uuid
    assert_equal({ "approval" => { "limit" => 5 } }, client.wait_for_task(id, timeout: 60).result)
    assert_equal "ada", client.list_task_steps(id).last.results.dig("metadata", "custom", "sent_by", "name")
  end

  def test_a_task_waits_for_its_time
    run_at = Time.utc(2990)
    task = create("echo", run_at:, deadline: Time.utc(2991))

    assert_equal [run_at, Time.utc(2991), nil, []], [task.run_at, task.deadline, task.parent, task.children]
    assert_equal ["start", run_at], [task.waiting_for.kind, task.waiting_for.until]
  end

  def test_a_cancel_can_undo_what_was_done
    id = create("approval").task_uuid
    Timeout.timeout(60) { Thread.pass until client.list_task_steps(id).last.waiting_for }
    client.cancel_task(id, compensate: true)

    assert_equal "cancelled", client.wait_for_task(id, timeout: 60).status
    assert_equal "complete", client.list_task_steps(id).find { |step| step.name == "hold:undo" }.current_state
  end

  def test_a_cancelled_task_runs_its_finally_until_it_is_forced_to_end
    id = create("cleanup").task_uuid
    Timeout.timeout(60) { Thread.pass until client.get_step(id, "approval").waiting_for }

    assert_equal "cancelled", client.cancel_task(id).ending_as
    assert_raises(Client::ConflictError) { client.cancel_task(id) }
    assert_equal "cancelled", client.cancel_task(id, force: true).status
  end

  def test_steps_show_a_handled_failure_and_the_name_of_a_signal
    id = create("cleanup").task_uuid
    Timeout.timeout(60) { Thread.pass until client.get_step(id, "approval").waiting_for }
    optional, approval = client.list_task_steps(id)

    assert_equal [true, false, "approved"], [optional.handled?, approval.handled?, approval.waiting_for.signal]
    assert_equal ["approved"], approval.waiting_for.signals
  end

  def test_a_stream_gives_every_item_and_resumes_after_one
    id = create("streaming").task_uuid
    items = Timeout.timeout(60) { client.stream_task(id).to_a }

    assert_equal((1..3).map { ["tick", { "n" => _1 }] }, items.map { [_1.name, _1.data] })
    assert_equal items.drop(1), client.stream_task(id, after: items.first.id).to_a
  end

  def test_a_key_is_taken_once_and_finds_its_task
    idempotency_key = SecureRandom.hex
    task = create("echo", idempotency_key:)
    found = client.list_tasks(namespace: "clients", name: "echo", idempotency_key:)

    assert_equal "CONFLICT", assert_raises(Client::ConflictError) { create("echo", idempotency_key:) }.code
    assert_equal [task.task_uuid], found.map(&:task_uuid)
  end

  def test_every_page_is_walked
    correlation_id = SecureRandom.uuid
    ids = Array.new(5) { create("echo", correlation_id:).task_uuid }

    assert_equal ids.reverse, client.each_task(correlation_id:, per_page: 2).map(&:task_uuid)
  end

  def test_what_does_not_exist_is_not_found
    assert_equal 404, assert_raises(Client::NotFoundError) { create("missing") }.status
    assert_equal "NOT_FOUND", assert_raises(Client::NotFoundError) { client.get_task(SecureRandom.uuid) }.code
  end
end
