# frozen_string_literal: true

require "test_helper"

class SQLTest < Minitest::Test
  include HandlerTesting

  def setup
    @step = step
    @script = @step.sql("shop").stub("update", count: 2)
    @shop = @step.context.sql(:shop)
  end

  def sent = @script.statements.map(&:first)

  def test_execute_answers_the_count
    assert_equal 2, @shop.execute("update t set a = $1, b = $2", [1], { c: nil })
    assert_equal [["update t set a = $1, b = $2", [[1], { "c" => nil }]]], @script.statements
  end

  def test_scripted_rows_come_back_as_they_were_given
    row = { "at" => Time.utc(2026), "on" => [Date.new(2026)], "raw" => "\xFF".b, "far" => Float::INFINITY, "n" => nil }
    @script.stub(/\Aselect/, rows: [row])

    assert_equal [row], @shop.query("select * from t")
    assert_raises(Stepwell::Testing::Unscripted) { @shop.query("delete from t") }
  end

  def test_a_fault_has_its_sqlstate_and_retryability
    @script.stub_fault("insert", code: "40001", retryable: true).stub_fault("insert", code: "23505")
    insert = handler { |context| context.sql("shop").execute("insert") }

    assert_equal [["sql_error", "40001", true], ["sql_error", "23505", false]],
                 Array.new(2) { @step.run(insert).to_h.values_at(:error_type, :error_code, :retryable) }
  end

  def test_a_transaction_commits_and_answers_its_value
    assert_equal(2, @shop.transaction { |shop| shop.execute("update") })
    assert_equal(1, @shop.transaction { break 1 })
    assert_equal %w[begin update commit begin commit], sent
  end

  def test_a_transaction_rolls_back_and_keeps_the_first_error
    @script.stub_fault("rollback", code: "08006")

    assert_raises(LoadError) { @shop.transaction { raise LoadError } }
    assert_equal %w[begin rollback], sent
  end

  def test_a_commit_that_fails_is_raised
    @script.stub_fault("commit", code: "40001", retryable: true)

    assert_raises(Stepwell::SQL::RetryableError) { @shop.transaction { 1 } }
    assert_equal %w[begin commit], sent
  end

  def test_an_inner_transaction_rolls_back_alone
    @shop.transaction { assert_raises(KeyError) { @shop.transaction { raise KeyError } } }

    assert_equal ["begin", "savepoint stepwell", "rollback to savepoint stepwell", "release savepoint stepwell",
                  "commit"], sent
  end

  def test_a_checkpoint_inside_a_transaction_fails_for_good
    outcome = @step.run(handler { |context| context.sql("shop").transaction { context.checkpoint_yield(cursor: 1) } })

    assert_failure "permanent_error", /transaction is open/, outcome
    assert_equal %w[begin rollback], sent
  end
end
