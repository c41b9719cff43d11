# frozen_string_literal: true

require_relative "../client/connection"

module Stepwell
  class Worker
    # Keeps each connection open for the next request, whichever thread makes that.
    class ConnectionPool < Client::Connection
      def initialize(...)
        super
        @idle = []
        @lock = Mutex.new
      end

      def close
        @lock.synchronize { @idle.shift(@idle.size) }.each(&:finish)
      end

      private

      def with_session
        http = @lock.synchronize { @idle.pop } || open_session
        response = yield http
        @lock.synchronize { @idle.push(http) }
        response
      ensure
        # A request that was interrupted may still be answered on it.
        http&.finish unless response
      end
    end
  end
end
