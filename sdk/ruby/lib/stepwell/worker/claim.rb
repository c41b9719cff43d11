# frozen_string_literal: true

require "monitor"

require_relative "../client/connection"
require_relative "backoff"
require_relative "json_text"
require_relative "messages"
require_relative "output"

module Stepwell
  class Worker
    # The right to run one step. Each request on it is sent until a node answers, and none after it has ended.
    class Claim
      MAX_HEARTBEAT_SECONDS = 2
      RENEWALS = %w[heartbeat checkpoint].freeze
      private_constant :MAX_HEARTBEAT_SECONDS, :RENEWALS

      attr_reader :call, :dependency_results, :cause, :traceparent, :output

      # `members` are the JSON texts of a poll's claim.
      def initialize(connection, logger, members)
        @connection = connection
        @logger = logger
        @call, @dependency_results, @cause = Messages.read_call(members["call"])
        id, @lease_seconds, @traceparent =
          %w[claim lease_seconds traceparent].map { |name| Payload.parse(members.fetch(name, "null")) }
        @path = Client::Connection.path("claims", id)
        @output = Output.new
        @renewed_at = Worker.now
        # One request at a time keeps the output in order.
        @sending = Monitor.new
        @lock = Monitor.new
        @ending = @lock.new_cond
        @ended = @beating = @finishing = @interrupted = @malformed = false
      end

      # Whether the step is no longer this worker's.
      def ended? = @ended

      # Whether the handler should stop.
      def cancelled? = @ended || @interrupted

      def end! = change { @ended = true }

      # Sleeps, unless the handler is to stop first.
      def sleep(seconds) = wait(seconds) { cancelled? }

      # Whether a heartbeat is due. If so, the caller must send it.
      def begin_heartbeat?
        # Early, as the next chance to ask comes a little later.
        is_due = !output.empty? || Worker.now - @renewed_at >= [@lease_seconds / 3.0, MAX_HEARTBEAT_SECONDS].min * 0.75
        is_due && !@beating && !@ended && (@beating = true)
      end

      def heartbeat
        flush
      ensure
        @beating = false
      end

      def flush = deliver("heartbeat")
      def checkpoint(saved) = deliver("checkpoint", *Messages.checkpoint(saved))
      def release(reason) = finish("release", { reason: })

      # Reports how the run ended. Answers the calls of the publishers that must run first, or nil.
      def finish(action, values, texts = {})
        change { @finishing = !@interrupted }
        # The handler may end before `interrupt` has sent this, and its slot must not be freed until then.
        response = @interrupted ? hand_back : deliver(action, values, texts)
        JSONText.elements(JSONText.members(response.body).fetch("publishers")) if response&.code == "202"
      end

      # Stops the handler and hands the step back, unless its end is being reported already.
      def interrupt
        change { @interrupted = !@finishing }
        hand_back if @interrupted
      end

      # For a worker that can wait no longer.
      def abandon
        @logger.warn("no node has heard how #{self} ended; its claim will expire") unless @ended
        end!
      end

      def to_s = "step `#{call.step_name}` of task #{call.task_uuid}"

      private

      def hand_back = deliver("release", { reason: "interrupted" })

      # Answers the response, or nil if the claim is gone.
      def deliver(action, values = {}, texts = {})
        @sending.synchronize do
          waiting, count = output.peek
          response = post(action, JSONText.object(values, texts.merge(waiting)))
          # With a 202, nothing is stored yet.
          next response unless response&.code == "200"

          output.drop(count)
          RENEWALS.include?(action) ? @renewed_at = Worker.now : end!
          response
        end
      end

      def post(action, body)
        backoff = nil
        begin
          # A heartbeat that hangs is better sent again, perhaps to another node.
          timeout = [@lease_seconds / 3.0, 1].max if action == "heartbeat"
          @connection.exchange(:post, "#{@path}/#{action}", body:, timeout:) unless @ended
        rescue Client::RequestError => e
          return refused(e) unless retry?(e)

          wait((backoff ||= Backoff.new(@logger, "`#{action}` for #{self}")).after(e)) { @ended }
          retry
        end
      end

      def retry?(error) = !error.is_a?(Client::APIError) || Backoff.outage?(error) || [401, 403].include?(error.status)

      def refused(error)
        @logger.warn("#{self} is no longer this worker's: #{error.message}")
        # A 400 leaves the claim as it was, so the step would wait out its lease and then end the same way.
        if error.status == 400 && !@malformed
          @malformed = true
          post("fail", JSONText.object({ message: error.message, error_type: "invalid_result", retryable: false }))
        end
        end!
        nil
      end

      def wait(seconds)
        deadline = Worker.now + seconds
        @lock.synchronize { @ending.wait((deadline - Worker.now).clamp(0, 3600)) until yield || Worker.now >= deadline }
      end

      def change
        @lock.synchronize do
          yield
          @ending.broadcast
        end
      end
    end
  end
end
