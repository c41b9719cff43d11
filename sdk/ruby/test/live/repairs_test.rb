# frozen_string_literal: true

require "minitest/autorun"
require "securerandom"
require "stepwell/client"

# Searches, retries, reruns, bulk actions and backfills, against the server at STEPWELL_URL.
class LiveRepairsTest < Minitest::Test
  Client = Stepwell::Client
  WHY = { reason: "a test", by: "ada" }.freeze

  def client = @client ||= Client.new(url: ENV.fetch("STEPWELL_URL"))
  def namespace = @namespace ||= "ruby_#{SecureRandom.hex(6)}"
  def order(number) = client.create_task(namespace:, name: "order", context: { number: }, tags: [namespace]).task_uuid
  def blocked = client.create_task(namespace: "clients", name: "fail", context: { namespace: }, wait: 60).task_uuid

  def setup
    template = { namespace:, name: "order", version: "1.0.0", identity_strategy: "always_unique",
                 search: { number: "/number" }, schedules: [{ name: "yearly", cron: "0 0 1 1 *" }],
                 steps: [{ name: "approval", type: "signal", signal: { name: "approved" } }] }
    client.register_templates(JSON.generate(template))
  end

  # Answers what became of its one task.
  def finish(action, **options)
    bulk = client.wait_for_bulk(client.start_bulk(action, **options, **WHY).id, timeout: 60)

    assert_includes client.list_bulks, bulk
    client.list_bulk_tasks(bulk.id, outcome: :done).first
  end

  def test_tasks_are_found_by_a_declared_value_or_by_their_context
    id, = [12_345, 2].map { order(_1) }
    scanned = { context_contains: "12345", created_after: Time.utc(2020) }

    [{ search: { number: 12_345 } }, { q: "12345" }, scanned].each do |filter|
      assert_equal([[id, { "number" => ["12345"] }]],
                   client.each_task(namespace:, **filter).map { [_1.task_uuid, _1.search] })
    end
    refute_predicate client.list_tasks(**scanned).scan, :cut_short?
  end

  def test_a_task_is_retried_alone_and_in_bulk
    id = blocked
    client.retry_task(id, step: "fail", **WHY)
    client.wait_for_task(id, timeout: 60)
    finish(:retry, filter: { ids: [id], failed_step: "fail" })
    client.wait_for_task(id, timeout: 60)

    assert_equal 3, client.get_step_audit_history(id, "fail").count { _1["outcome"] == "failed" }
  end

  def test_an_ended_task_is_run_again_as_a_new_one
    id = client.give_up_task(blocked, **WHY).task_uuid

    assert_equal ["fail"], client.rerun_task(id, from: "fail", dry_run: true).rerun.repeated.map(&:name)
    new = client.rerun_task(id, from: "fail", revision: :latest, **WHY).task_uuid

    assert_equal [id, [new]], [client.get_task(new).rerun_of, client.get_task(id).rerun_as]
  end

  def test_a_bulk_action_is_previewed_and_held_to_its_count
    [1, 2].each { order(_1) }
    filter = { tag: namespace }

    assert_equal 2, client.preview_bulk(:cancel, filter:).matched
    assert_equal 412, assert_raises(Client::APIError) { client.start_bulk(:cancel, filter:, max_tasks: 1) }.status
  end

  def test_a_bulk_action_with_a_misspelt_filter_is_refused
    error = assert_raises(Client::APIError) { client.start_bulk(:cancel, filter: { namespace:, tags: ["a"] }) }

    assert_includes error.message, "tags"
  end

  def test_tasks_are_signalled_cancelled_and_run_again_in_bulk
    first, second = [1, 2].map { order(_1) }
    finish(:signal, filter: { namespace:, search: { number: 1 } }, name: "approved", data: [5])

    assert_equal({ "approval" => [5] }, client.wait_for_task(first, timeout: 60).result)
    assert_equal second, finish(:cancel, filter: { namespace: }, force: true).task_uuid
    refute_nil finish(:rerun, filter: { ids: [second] }, from: "approval").new_task_uuid
  end

  def test_a_backfill_starts_each_time_once
    period = { namespace:, template: "order", name: "yearly", from: Time.utc(2020), to: Time.utc(2021) }
    first, again = Array.new(2) { client.backfill_schedule(**period) }

    assert_equal [Time.utc(2021), 2, 2, 0, 2], [first.last, first.times, first.started, again.started, again.existed]
  end
end
