# frozen_string_literal: true

require_relative "../errors"

module Stepwell
  class Client
    # A request that failed.
    class RequestError < Stepwell::Error
      # Whether the same request could succeed later.
      def transient? = false

      # Whether the server is known not to have acted on it.
      def unsent? = false

      # The seconds that the server asked to be left alone.
      def retry_after = nil
    end

    # No answer came.
    class ConnectionError < RequestError
      def initialize(message, unsent: false, transient: true)
        super(message)
        @unsent = unsent
        @transient = transient
      end

      def transient? = @transient
      def unsent? = @unsent
    end

    # The server answered with an error. `code` is its word for it, such as "NOT_FOUND".
    class APIError < RequestError
      # An overloaded server turns a request away with these before it does anything.
      REFUSALS = %w[BACKPRESSURE CIRCUIT_BREAKER_OPEN].freeze
      private_constant :REFUSALS

      attr_reader :status, :code, :retry_after

      def initialize(message, status:, code: nil, retry_after: nil)
        super(message)
        @status = status
        @code = code
        @retry_after = retry_after
      end

      def transient? = status.between?(502, 504)
      def unsent? = REFUSALS.include?(code)
    end

    # 404: there is no such task, step or template.
    class NotFoundError < APIError; end

    # 409: a task with this identity exists.
    class ConflictError < APIError; end

    # The task was still running when the wait ended.
    class WaitTimeoutError < Stepwell::Error
      # As it was last seen.
      attr_reader :task

      def initialize(task)
        super("task #{task.task_uuid} is still #{task.status}")
        @task = task
      end
    end

    # The bulk action was still running when the wait ended.
    class BulkTimeoutError < Stepwell::Error
      # As it was last seen.
      attr_reader :bulk

      def initialize(bulk)
        super("bulk action #{bulk.id} is still running")
        @bulk = bulk
      end
    end
  end
end
