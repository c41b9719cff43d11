# frozen_string_literal: true

require "active_record"
require "eventually"
require "minitest/autorun"
require "pg"
require "securerandom"
require "stepwell/client"

# Submitting by SQL to the server at STEPWELL_URL, whose database is DATABASE_URL.
class LiveTransactionsTest < Minitest::Test
  include Eventually

  Client = Stepwell::Client
  TEMPLATE = "{namespace: sql, name: wait, version: 1.0.0, steps: [{name: go, type: signal, signal: {name: go}}]}"

  class Record < ActiveRecord::Base
    self.abstract_class = true
    self.logger = Logger.new(File::NULL)
  end

  def client = @client ||= Client.new
  def database_url = ENV.fetch("DATABASE_URL")

  def setup
    client.register_templates(TEMPLATE)
    # ActiveRecord 6.1 would drop the `host` in the address's query.
    database = PG::Connection.conninfo_parse(database_url).to_h { _1.values_at(:keyword, :val) }.compact
    Record.establish_connection(adapter: "postgresql", **database)
  end

  def submit(database, name: "wait", context: { nonce: SecureRandom.hex }, **fields)
    Client.create_task_in(database, namespace: "sql", name:, context:, **fields)
  end

  def find(task_uuid)
    client.get_task(task_uuid)
  rescue Client::NotFoundError
    nil
  end

  def started(task_uuid)
    eventually { find(task_uuid)&.then { |task| task if task.total_steps == 1 || task.finished? } }
  end

  # The block submits inside a transaction, and then calls what it is given, which may raise to roll that back.
  def assert_follows_its_transaction(&transaction)
    undone = nil
    assert_raises(IOError) { transaction.call(->(id) { (undone = id) && raise(IOError) }) }
    kept = nil
    transaction.call(->(id) { assert_nil find(kept = id) })

    assert_equal 1, started(kept).total_steps
    assert_nil find(undone)
  end

  def test_a_model_class_lends_its_transaction
    assert_follows_its_transaction { |inside| Record.transaction { inside.call(submit(Record)) } }
  end

  def test_an_active_record_connection_lends_its_transaction
    Record.connection_pool.with_connection do |connection|
      assert_follows_its_transaction { |inside| connection.transaction { inside.call(submit(connection)) } }
    end
  end

  def test_a_pg_connection_lends_its_transaction
    PG.connect(database_url) do |connection|
      assert_follows_its_transaction { |inside| connection.transaction { inside.call(submit(connection)) } }
    end
  end

  def test_every_field_arrives_unchanged
    context = { "n" => 9_007_199_254_740_993, "text" => "'); --\0😀 $1 ?" }
    fields = { version: "1.0.0", priority: 7, tags: ['a,"b\\', "NULL"], correlation_id: SecureRandom.uuid,
               initiator: "o'brien", source_system: "shop", reason: "a test" }
    times = { run_at: Time.utc(2990), deadline: Time.utc(2991) }
    task = started(submit(Record, context:, idempotency_key: SecureRandom.hex, **fields, **times))

    assert_equal [context, *times.values], [task.context, task.run_at, task.deadline]
    assert_equal(fields, fields.to_h { |name, _| [name, task[name]] })
  end

  def test_a_duplicate_gets_past_the_query_cache_and_names_the_original
    same = { context: {}, idempotency_key: SecureRandom.hex }
    Record.connection_pool.with_connection do
      Record.cache do
        original = started(submit(Record, **same))
        duplicate = started(submit(Record, **same))

        assert_equal ["error", original.task_uuid], [duplicate.status, duplicate.duplicate_of]
      end
    end
  end

  def test_an_unknown_template_is_refused_after_the_commit
    assert_includes started(submit(Record, name: "missing")).refusal.to_s, "missing"
  end
end
