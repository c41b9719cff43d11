# frozen_string_literal: true

require "eventually"
require "minitest/autorun"
require "securerandom"
require "stepwell/client"
require "stepwell/worker"

# A worker in this process, against the server at STEPWELL_URL.
class LiveWorkerTest < Minitest::Test
  include Eventually

  class Shaper < Stepwell::DomainEvents::BasePublisher
    def transform_payload(step_result, _event_declaration) = step_result[:result].slice(:amount)
  end

  def client = @client ||= Stepwell::Client.new
  def queue = @queue ||= "q#{SecureRandom.hex(4)}"
  def start(**options) = @worker = Stepwell::Worker.new("ruby/#{queue}", logger: Logger.new(nil), **options).start
  def teardown = @worker&.stop(drain_seconds: 0)

  # Starts a task whose one step is the block.
  def submit(context = {}, **keys, &)
    Stepwell.step_handler(queue, &)
    steps = [{ name: "only", handler: queue, worker: queue, **keys }]
    client.register_templates(JSON.generate(namespace: "ruby", name: queue, version: "1.0.0", steps:))
    client.create_task(namespace: "ruby", name: queue, context:).task_uuid
  end

  def result(id) = client.wait_for_task(id, timeout: 60).result["only"]
  def logs(id) = client.get_step_logs(id, "only").map { |line| [line.level, line.message] }

  def test_a_queue_shows_its_backlog_and_then_its_worker
    id = submit({ n: Stepwell::RawJSON.new("0.10000000000000000001") }) { |context| context.raw_input.text }
    shown = -> { client.list_queues(namespace: "ruby").find { _1.queue == queue } }

    assert_equal [1, []], [shown.call.backlog, shown.call.workers]
    start(name: "one")

    assert_includes result(id), "0.10000000000000000001"
    assert_equal(["one"], eventually { shown.call.workers.then { _1 if _1.any? } })
  end

  def test_output_is_live_and_a_cancel_stops_the_handler
    stopped = Queue.new
    id = submit do |context|
      context.logger.warn("é")
      context.stream("tick", 1)
      context.sleep(3600)
    ensure
      stopped << context.cancelled?
    end
    start

    assert_equal 1, client.stream_task(id).first.data
    assert(eventually { logs(id) == [%w[warn é]] })
    client.cancel_task(id)

    assert(eventually { !stopped.empty? && stopped.pop })
  end

  def test_a_publisher_shapes_an_event_and_the_log_is_stored_once
    events = [{ name: "#{queue}.hidden" }, { name: "#{queue}.paid", publisher: Shaper.name }]
    id = submit(publishes_events: events) do |context|
      context.publish("#{queue}.hidden", Float::NAN)
      context.logger.info("once")
      { amount: 5, card: "4242" }
    end
    start
    event = client.follow_events(name: "#{queue}.*", after: 0).first

    assert_equal ["#{queue}.paid", { "amount" => 5 }], [event.event_name, event.payload]
    assert_equal 1, logs(id).count(%w[info once])
  end

  def test_a_stopped_workers_step_goes_on_from_its_checkpoint
    id = submit do |context|
      next context.checkpoint_cursor if context.checkpoint?

      loop { context.save_checkpoint(cursor: "saved", items_processed: rand(1 << 30)).then { context.sleep(0.2) } }
    end
    start
    eventually { client.get_step(id, "only")["checkpoint"] }
    @worker.stop
    start

    assert_equal ["saved", 1], [result(id), client.get_step(id, "only").attempts]
  end
end
