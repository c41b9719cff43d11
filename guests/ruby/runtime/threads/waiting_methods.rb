# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Ruby's calls that can wait. Each waits in the {Scheduler} until Ruby's own would not have to.
    module WaitingMethods
      def self.sleep(seconds)
        unless seconds.nil? || seconds.respond_to?(:divmod)
          raise TypeError, "can't convert #{seconds.class} into time interval"
        end
        raise ArgumentError, "time interval must not be negative" if seconds&.to_f&.negative?

        began = Scheduler.now
        Scheduler.current.sleep(seconds&.to_f)
        (Scheduler.now - began).round
      end

      # For Mutex.
      module OfMutex
        %i[lock synchronize].each do |name|
          define_method(name) do |&block|
            Scheduler.wait { !locked? } if locked? && !owned?
            super(&block)
          end
        end

        def sleep(seconds = nil)
          unlock
          began = Scheduler.now
          begin
            (Scheduler.now - began).round if Scheduler.current.sleep(seconds&.to_f)
          ensure
            Thread.handle_interrupt(Object => :never) { lock }
          end
        end
      end

      # For Monitor.
      module OfMonitor
        %i[enter mon_enter synchronize mon_synchronize].each do |name|
          define_method(name) do |&block|
            Scheduler.wait { !mon_locked? } if mon_locked? && !mon_owned?
            super(&block)
          end
        end
      end

      # For ConditionVariable.
      module OfConditionVariable
        def wait(mutex, seconds = nil)
          waiters << (waiter = Scheduler.current)
          mutex.sleep(seconds)
        ensure
          waiters.delete(waiter)
        end

        def signal = tap { waiters.shift&.wake }
        def broadcast = tap { waiters.shift.wake until waiters.empty? }

        private

        def waiters = @waiters ||= []
      end

      # For Queue and SizedQueue.
      module OfQueue
        def pop(non_block = false, timeout: nil) # rubocop:disable Style/OptionalBooleanParameter -- as Ruby's own
          super if non_block || wait_until(timeout) { !empty? || closed? }
        end
        alias shift pop
        alias deq pop

        def num_waiting = @num_waiting || 0

        private

        def wait_until(seconds, &)
          @num_waiting = num_waiting + 1
          Scheduler.wait(seconds, &)
        ensure
          @num_waiting -= 1
        end
      end

      # For SizedQueue.
      module OfSizedQueue
        def push(item, non_block = false, timeout: nil) # rubocop:disable Style/OptionalBooleanParameter -- as Ruby's own
          super if non_block || wait_until(timeout) { size < max || closed? }
        end
        alias << push
        alias enq push
      end

      # `IO.select`. Only reading a socket can wait.
      module Select
        def select(readers, writers = nil, _errors = nil, seconds = nil)
          sockets, files = readers.to_a.partition { |io| io.to_io.respond_to?(:connection) }
          ready = -> { [files + sockets.select { |io| io.to_io.connection.readable? }, writers.to_a, []] }
          exchanges = sockets.filter_map { |io| io.to_io.connection.exchange }
          ready.call if Scheduler.wait(seconds, exchanges) { ready.call.any?(&:any?) }
        end
      end
    end
  end
end
