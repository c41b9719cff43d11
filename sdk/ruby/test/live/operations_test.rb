# frozen_string_literal: true

require "minitest/autorun"
require "securerandom"
require "stepwell/client"
require "timeout"

# The client's calls beyond one task, against the server at STEPWELL_URL.
class LiveOperationsTest < Minitest::Test
  Client = Stepwell::Client
  WHY = { reason: "a test", by: "ada" }.freeze

  def client = @client ||= Client.new(url: ENV.fetch("STEPWELL_URL"))
  def request(name, **fields) = { namespace: "clients", name:, context: { nonce: SecureRandom.hex }, **fields }
  def blocked = client.create_task(**request("fail"), wait: 60).task_uuid

  def register(name, **keys)
    template = { namespace: "ruby", name:, version: "1.0.0", steps: [{ name: "echo", handler: "echo" }], **keys }
    client.register_templates(JSON.generate(template), component: "app")
  end

  def test_a_duplicate_can_give_the_task_that_exists
    same = request("echo", idempotency_key: SecureRandom.hex)

    assert_equal client.create_task(**same).task_uuid, client.create_task(**same, on_conflict: :return).task_uuid
  end

  def test_each_request_of_a_batch_stands_alone
    same = request("echo", idempotency_key: SecureRandom.hex)
    created, missing = client.create_tasks([same, request("missing")])
    again, = client.create_tasks([same], on_conflict: :return)

    assert_equal [nil, false, "NOT_FOUND"], [created.error, created.existed?, missing.error["code"]]
    assert_equal [created.task_uuid, true], [again.task_uuid, again.existed?]
  end

  def test_a_failed_step_is_reset_and_then_completed
    id = blocked
    client.reset_step(id, "fail", clear_checkpoint: true, **WHY)
    client.wait_for_task(id, timeout: 60)

    assert_equal 2, client.get_step_audit_history(id, "fail").count { _1["outcome"] == "failed" }
    assert_equal({ "n" => 1 }, client.complete_step(id, "fail", result: { n: 1 }, **WHY).result)
  end

  def test_a_blocked_task_is_a_dead_letter_until_someone_ends_it
    id = blocked

    assert_includes client.list_dead_letters(namespace: "clients", name: "fail").map(&:task_uuid), id
    assert_equal "error", client.give_up_task(id, **WHY).status
    assert_equal "resolved_manually", client.resolve_task(blocked, **WHY).status
    assert_equal "resolved_manually", client.resolve_step(blocked, "fail", **WHY).current_state
  end

  def test_an_event_is_published_once_and_followed
    event = { namespace: "clients", name: "ruby.#{SecureRandom.hex}", payload: { n: 1 }, id: SecureRandom.hex }
    id = client.publish_event(**event)
    seen = Timeout.timeout(60) { client.follow_events(name: event[:name], after: 0).first }

    assert_equal [id, id, { "n" => 1 }], [client.publish_event(**event), seen.event_id, seen.payload]
  end

  def test_a_template_is_registered_listed_and_read
    assert_equal ["plain"], register("plain", description: "one").templates.map(&:name)
    assert_includes client.list_templates(namespace: "ruby").map(&:name), "plain"
    assert_equal "one", client.get_template(namespace: "ruby", name: "plain", version: "1.0.0").description
  end

  def test_a_schedule_is_paused_resumed_and_triggered
    register("yearly", schedules: [{ name: "first", cron: "0 0 1 1 *" }])
    schedule = { namespace: "ruby", template: "yearly", name: "first" }

    assert_predicate client.pause_schedule(**schedule), :paused?
    assert_equal [1, 1, 1], client.resume_schedule(**schedule).next_times.map(&:yday)
    id = client.trigger_schedule(**schedule, by: "ada").task_uuid

    assert_includes client.list_schedules.map(&:last_task_uuid), id
  end

  def test_a_template_is_paused_and_resumed
    register("held")

    assert_equal client.pause(namespace: "ruby", name: "held", **WHY), client.list_pauses
    assert_equal ["held"], client.list_pauses.map(&:name)
    assert_empty client.resume(namespace: "ruby", name: "held")
  end
end
