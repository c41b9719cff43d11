# frozen_string_literal: true

require_relative "script"

module Stepwell
  module Testing
    # Answers a handler's statements from a {Script}, and keeps them. Those that control a transaction need no answer.
    class FakeDatabase
      CONTROL = /\A\s*(begin|commit|rollback|savepoint|release)\b/i
      NO_ROWS = '{"columns":[],"rows":[],"count":0}'
      private_constant :CONTROL, :NO_ROWS

      # Pairs of a statement and its parameters, as the host would get them: times and bytes are strings.
      attr_reader :statements

      def initialize(name)
        @name = name
        @script = Script.new
        @statements = []
        @in_transaction = false
      end

      # `statement` is a regular expression, or a part of the text. Each of `rows` is a hash, by the columns' names.
      def stub(statement, rows: [], count: rows.size)
        names = rows.flat_map(&:keys).uniq
        columns = names.map { |name| { name:, type: type(rows.map { |row| row[name] }.flatten.compact.first) } }
        cells = rows.map { |row| SQL::Parameters.plain(row.values_at(*names)) }
        add(statement, Payload.generate({ columns:, rows: cells, count: }, "the test's rows"))
      end

      # The statement fails with this SQLSTATE.
      def stub_fault(statement, code:, message: "the statement failed: #{code}", retryable: false)
        add(statement, Fault.new(code, message, retryable))
      end

      def answer(statement, parameters)
        @statements << [statement, Payload.parse(parameters)]
        @in_transaction = true if statement.match?(/\A\s*begin\b/i)
        end_session if statement.match?(/\A\s*(commit|rollback)\b(?!\s+to\b)/i)
        @script.take(statement) || (NO_ROWS if CONTROL.match?(statement)) ||
          raise(Unscripted, "the test has no answer to `#{statement}`; add `sql(#{@name.inspect}).stub`")
      end

      def in_transaction? = @in_transaction

      def end_session
        @in_transaction = false
      end

      private

      def add(pattern, answer)
        @script.add(answer) { |statement| pattern.is_a?(Regexp) ? pattern.match?(statement) : statement[pattern] }
        self
      end

      # One that is read back as the value was given.
      def type(value)
        case value
        when Time, DateTime then "timestamptz"
        when Date then "date"
        when Float then "float8"
        else SQL::Parameters.bytes?(value) ? "bytea" : "jsonb"
        end
      end
    end
  end
end
