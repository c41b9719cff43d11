# frozen_string_literal: true

require "time"

require_relative "submission"

module Stepwell
  class Client
    # A call of `stepwell.submit` on the application's own connection. It loads no driver.
    class SQLSubmission
      ARGUMENTS = %i[idempotency_key priority correlation_id initiator source_system reason tags run_at deadline
                     traceparent].freeze
      private_constant :ARGUMENTS

      def initialize(namespace:, name:, context:, version: nil, **fields)
        unknown = (fields.keys - ARGUMENTS).first
        raise ArgumentError, "a task has no field `#{unknown}`; it takes version, #{ARGUMENTS.join(", ")}" if unknown

        given = fields.compact
        named = given.keys.map.with_index(3) { |argument, number| ", #{argument} => $#{number}" }
        @statement = "select stepwell.submit($1::text, $2::text#{named.join})::text"
        @parameters = [["#{namespace}/#{name}", *version].join("@"), Submission.encode(context, "the context"),
                       *given.map { |argument, value| argument == :tags ? array(value) : text(value) }]
      end

      # Answers the task's id.
      def run(database)
        if database.respond_to?(:exec_params) then database.exec_params(@statement, @parameters).getvalue(0, 0)
        # Not `select_value`, which ActiveRecord's query cache would answer the second time.
        elsif database.respond_to?(:exec_query) then database.exec_query(@statement, "Stepwell", @parameters).rows[0][0]
        elsif database.respond_to?(:connection_pool) then database.connection_pool.with_connection { run(_1) }
        else
          raise ArgumentError, "give an ActiveRecord model class or connection, or a PG::Connection, " \
                               "not a #{database.class}"
        end
      end

      private

      # ActiveSupport's times with zones answer to `is_a?(Time)`.
      def text(value) = value.is_a?(Time) || value.is_a?(DateTime) ? value.iso8601(6) : value.to_s

      def array(values)
        quoted = Array(values).map { |value| value.to_s.gsub(/["\\]/) { |special| "\\#{special}" } }
        "{#{quoted.map { |value| %("#{value}") }.join(",")}}"
      end
    end
  end
end
