# frozen_string_literal: true

require "monitor"

module Stepwell
  class Worker
    # The claims that a worker holds, and whether it takes more.
    class Slots
      def initialize(size)
        raise ArgumentError, "concurrency must be a whole number from 1 on" unless size.is_a?(Integer) && size >= 1

        @size = size
        @claims = []
        @deadline = nil
        @lock = Monitor.new
        @changed = @lock.new_cond
      end

      def claims = @lock.synchronize { @claims.dup }

      # Waits for a free slot, and answers how many there are; or nil once they are closed.
      def await_free
        @lock.synchronize do
          @changed.wait_until { closed? || @claims.size < @size }
          @size - @claims.size unless closed?
        end
      end

      # Answers whether the claim's handler may start.
      def take(claim)
        @lock.synchronize do
          @claims << claim
          !closed?
        end
      end

      def free(claim) = change { @claims.delete(claim) }

      # Begins the drain period, or shortens it.
      def close(seconds) = change { @deadline = [*@deadline, Worker.now + seconds].min }

      def closed? = !@deadline.nil?
      def overdue? = closed? && Worker.now >= @deadline

      # Sleeps, unless they are closed first.
      def pause(seconds)
        deadline = Worker.now + seconds
        @lock.synchronize { @changed.wait([deadline - Worker.now, 0].max) until closed? || Worker.now >= deadline }
      end

      private

      def change
        @lock.synchronize do
          yield
          @changed.broadcast
        end
      end
    end
  end
end
