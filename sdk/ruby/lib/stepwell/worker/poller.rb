# frozen_string_literal: true

require_relative "../errors"
require_relative "backoff"
require_relative "claim"
require_relative "json_text"

module Stepwell
  class Worker
    # The server refused a worker's first poll.
    class RefusedError < Error; end

    # Asks for as many claims as there are free slots, in one long poll at a time.
    class Poller
      # A stopping worker waits for its last poll: hanging up could lose a claim that is on its way.
      WAIT_SECONDS = 2
      private_constant :WAIT_SECONDS

      attr_reader :queue

      def initialize(connection, slots, logger, queue:, name:)
        names = %r{\A([^/]+)/([^/]+)\z}.match(queue)
        raise ArgumentError, "a queue is named as NAMESPACE/QUEUE, not #{queue.inspect}" unless names

        @connection = connection
        @slots = slots
        @logger = logger
        @queue = queue
        @path = Client::Connection.path("queues", *names.captures, "claims")
        @name = name
        @backoff = Backoff.new(logger, "polling `#{queue}`")
        @accepted = false
      end

      # Yields each claim, until the slots are closed.
      def run(&)
        poll(wait: WAIT_SECONDS, &) until @slots.closed?
      end

      def poll(wait:, &block)
        free = @slots.await_free or return
        claims = request(free, wait)
        @logger.info("#{name} is polling `#{queue}`") unless @accepted
        @accepted = true
        @backoff.reset
        claims.each(&block)
      rescue Client::RequestError => e
        unless @accepted || Backoff.outage?(e)
          raise RefusedError, "cannot poll `#{queue}`: #{e.message}#{remedy(e)}", cause: e
        end

        @slots.pause(@backoff.after(e, remedy(e)))
      end

      private

      # Not before the first poll, as a server may fork after it has made its worker.
      def name = @name ||= "#{Socket.gethostname}:#{Process.pid}"

      def request(max, wait)
        body = @connection.exchange(:post, @path, query: { max:, worker: name }, wait:).body
        JSONText.elements(body.to_s).map { |text| Claim.new(@connection, @logger, JSONText.members(text)) }
      rescue JSON::ParserError
        raise Client::ConnectionError, "the answer is cut short or is not JSON"
      end

      def remedy(error)
        return unless error.is_a?(Client::APIError) && [401, 403].include?(error.status)

        "\n  help: set STEPWELL_API_KEY to a key with the permission `workers:run` in `#{queue[%r{[^/]+}]}`"
      end
    end
  end
end
