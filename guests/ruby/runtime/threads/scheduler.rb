# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Runs one thread at a time, each until it waits. Whenever the main thread waits, it gives the others their turns,
    # and waits for the host on behalf of all.
    module Scheduler
      DEADLOCK = "every thread waits for something that can never happen: no request or timer is left"

      class << self
        # Each is a {GreenThread}. `threads` has those that are alive, the main one first.
        attr_reader :current, :main, :threads

        def start(main)
          @current = @main = main
          @threads = [main]
        end

        def current=(thread)
          Alarm.follow(thread)
          @current = thread
        end

        def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

        # Waits until the block is true, and answers false if the seconds pass first. Any thread may call the block.
        # `exchanges` are the requests whose progress can change its answer.
        def wait(seconds = nil, exchanges = [], &condition)
          return true if condition.call

          deadline = now + seconds if seconds && seconds < Float::INFINITY
          @current.waiting(GreenThread::Wait.new(condition, deadline, exchanges)) do
            loop_until(deadline, &condition)
          end
        end

        def pass = wait(0) { false }

        # Whether anything would be held up while the current thread waits for the host alone.
        def busy? = @current.interrupts.deadline || @threads.any? { |other| other != @current && !other.idle? }

        # Ends the threads that the run leaves at work, as the exit of a process would. An idle one, as in a pool, stays
        # for the next run of a reused instance.
        def end_run
          return if @threads.one?

          pass
          left = @threads.select { |thread| thread.of_run? && !thread.idle? }
          return if left.empty?

          Host.log(:warn, "the handler ended before #{left.size} of its threads; join them to have them finish")
          left.each { |thread| thread.interrupts.add(Interrupts::KILL) }
          pass
        rescue Exception => e # rubocop:disable Lint/RescueException -- the step's outcome is settled
          Host.log(:error, Text.utf8("a thread failed after the handler had ended: #{e.message} (#{e.class})"))
        end

        private

        def loop_until(deadline)
          # Not `loop`, which would swallow a StopIteration that another thread raises in this one.
          while true # rubocop:disable Style/InfiniteLoop
            @current.interrupts.deliver(blocking: true)
            @current == @main ? take_turns : @current.switch_to(@main)
            @current.interrupts.deliver(blocking: true)
            return true if yield
            return false if deadline && now >= deadline
          end
        end

        def take_turns
          poll
          time = now
          @threads.drop(1).each { |thread| @main.switch_to(thread) if thread.ready?(time) }
        end

        def poll
          exchanges = @threads.flat_map(&:exchanges).uniq.select(&:open?)
          seconds = seconds_to_wait
          raise ThreadError, DEADLOCK if exchanges.empty? && seconds.nil?

          Exchange.poll(exchanges, seconds) unless exchanges.empty? && seconds.zero?
        end

        def seconds_to_wait
          time = now
          return 0 if @threads.any? { |thread| thread.ready?(time) }

          @threads.filter_map(&:deadline).min&.then { |deadline| deadline - time }
        end
      end
    end
  end
end
