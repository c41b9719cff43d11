# frozen_string_literal: true

require_relative "../fault"
require_relative "../payload"
require_relative "../text"
require_relative "error"
require_relative "parameters"
require_relative "rows"

module Stepwell
  # The PostgreSQL databases in the step's `capabilities.sql`.
  module SQL
    # What `context.sql(name)` is. Parameters stand for `$1`, `$2` and so on.
    class Database
      OUTERMOST = { open: ["begin"], keep: ["commit"], undo: ["rollback"] }.freeze
      NESTED = { open: ["savepoint stepwell"], keep: ["release savepoint stepwell"],
                 undo: ["rollback to savepoint stepwell", "release savepoint stepwell"] }.freeze
      private_constant :OUTERMOST, :NESTED

      def initialize(host, name)
        @host = host
        @name = name
        @depth = 0
      end

      # Answers how many rows it changed or found.
      def execute(statement, *parameters) = Payload.parse(run(statement, parameters))["count"]

      # Answers a hash for each row, by the columns' names.
      def query(statement, *parameters) = Rows.parse(run(statement, parameters))

      # Rolls back if the block raises, and otherwise commits and answers its value. Leaving by `return` or `break`
      # commits too, as the step would otherwise succeed with its work undone. Inside another, it is a savepoint.
      def transaction
        raise ValidationError, "transaction needs a block" unless block_given?

        statements = enter
        begin
          yield self
        rescue Exception # rubocop:disable Lint/RescueException -- a LoadError must not commit either
          failed = true
          raise
        ensure
          @depth -= 1
          failed ? undo(statements) : keep(statements)
        end
      end

      def inspect = "#<#{self.class} #{@name}>"

      private

      def run(statement, parameters)
        answer = @host.run_sql(@name, Text.utf8(statement), Parameters.generate(parameters))
        answer.is_a?(Fault) ? raise(Error.build(answer)) : answer
      end

      def enter
        statements = @depth.zero? ? OUTERMOST : NESTED
        statements[:open].each { |statement| execute(statement) }
        @depth += 1
        statements
      end

      # A commit that fails has ended its transaction, but a savepoint stays until it is rolled back.
      def keep(statements)
        statements[:keep].each { |statement| execute(statement) }
      rescue Error
        undo(statements) if @depth.positive?
        raise
      end

      def undo(statements)
        statements[:undo].each { |statement| execute(statement) }
      rescue Error
        # The error that led here is the one to report, and the host rolls back what a run leaves open.
        nil
      end
    end
  end
end
