# frozen_string_literal: true

module Stepwell
  module Sandbox
    # A wait for the first of some signals and children. The host has each open like a request.
    class DurableWait
      # By name, the signals that came just as a timeout or `Thread#raise` ended their wait. The host has given them
      # out, so the next wait for that name takes them from here.
      @undelivered = {}

      class << self
        # Answers an index into the signals and then the children, and JSON text or a {Fault}. Nil at the timeout.
        def first(signals, children, seconds)
          index = signals.index { |name| @undelivered[name]&.any? }
          index ? [index, @undelivered[signals[index]].shift] : new(signals, children).first(seconds)
        end

        def put_back(name, payload) = (@undelivered[name] ||= []) << payload
      end

      def initialize(signals, children)
        @signals = signals
        @ids = signals.map { |name| Host.await_signal(name) } + children.map { |uuid| Host.await_task(uuid) }
      end

      def first(seconds) = Host.scheduled? ? wait_in_scheduler(seconds) : wait_alone(seconds)

      private

      def wait_alone(seconds)
        id, progress = Host.next_progress(@ids, seconds)
        arrival = read(id, progress) if id
        (@ids - [id]).each { |other| Host.abort_request(other) }
        arrival
      end

      def wait_in_scheduler(seconds)
        @exchanges = @ids.map { |id| Exchange.new(id) { |progress| receive(id, progress) } }
        Scheduler.wait(seconds, @exchanges) { @arrival }
        @arrival.tap { @arrival = nil }
      ensure
        @exchanges&.each(&:abort)
        index, payload = @arrival
        DurableWait.put_back(@signals[index], payload) if index && index < @signals.size
      end

      # The others are aborted at once, or the scheduler could take a second signal before this thread has its turn.
      def receive(id, progress)
        @arrival = read(id, progress)
        @exchanges.each(&:abort)
      end

      # What follows a head comes at once, so no thread is held up.
      def read(id, progress)
        text = "".b
        until progress == :end || progress.is_a?(Fault)
          text << progress if progress.is_a?(String)
          _, progress = Host.next_progress([id], nil)
        end
        [@ids.index(id), progress == :end ? text.force_encoding(Encoding::UTF_8) : progress]
      end
    end
  end
end
