# frozen_string_literal: true

module Stepwell
  module Sandbox
    # One request or durable wait that the host has open.
    class Exchange
      RUN_ENDED = Fault.new("broken", "the run that made this request has ended", true).freeze

      @open = {}

      class << self
        # By id.
        attr_reader :open

        # Waits for the progress of any of these, and hands it to its request.
        def poll(exchanges, seconds)
          id, progress = Host.next_progress(exchanges.map(&:id), seconds)
          @open[id].take(progress) if id
        end

        # As {Host.send_http}, while other threads and timeouts go on.
        def response_to(request)
          pieces = []
          exchange = new(Host.start_request(request, :unless_asked, nil)) { |progress| pieces << progress }
          Scheduler.wait(nil, [exchange]) { !exchange.open? }
          head, *body, last = pieces
          last == :end ? HTTPRecords.response(request, head, body.join.b) : pieces.last
        ensure
          exchange&.abort
        end

        # The host aborts them, but a reused instance's pools may still hold their connections.
        def end_run = @open.each_value.to_a.each { |exchange| exchange.take(RUN_ENDED) }
      end

      attr_reader :id

      # The block gets each progress, as {HTTPRecords.read_progress} gives it.
      def initialize(id, &receiver)
        @receiver = receiver
        @id = id
        Exchange.open[@id] = self
      end

      def open? = Exchange.open[@id].equal?(self)

      def take(progress)
        Exchange.open.delete(@id) if progress == :end || progress.is_a?(Fault)
        @receiver.call(progress)
      end

      def abort
        Host.abort_request(Exchange.open.delete(@id).id) if open?
      end
    end
  end
end
