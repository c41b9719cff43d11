# frozen_string_literal: true

require "timeout"

Host = Stepwell::Sandbox::Host
DAY = 86_400

# The host's side of waits for signals, with a clock that jumps.
module FakeWaits
  class << self
    attr_accessor :now, :queued, :delay, :open, :asked, :aborted

    # `queued` has a payload by name, and each comes `delay` seconds after it is asked for.
    def reset(queued, delay: 0)
      @queued = queued
      @delay = delay
      @open = []
      @asked = []
      @aborted = []
      @rest = []
    end

    def next_progress(ids, seconds)
      return [ids.first, @rest.shift] if @rest.any?

      asked << [ids, seconds]
      id = (ids - aborted).find { |candidate| queued.key?(open[candidate - 1]) }
      self.now += id ? delay : seconds
      return unless id

      @rest = [*queued.delete(open[id - 1]).chars, :end]
      [id, Stepwell::Sandbox::HTTPRecords::Head.new(200)]
    end
  end
end
FakeWaits.now = 0.0

def Host.await_signal(name) = (FakeWaits.open << name).size
def Host.abort_request(id) = FakeWaits.aborted << id
def Host.next_progress(...) = FakeWaits.next_progress(...)
Stepwell::Sandbox::Scheduler.define_singleton_method(:now) { FakeWaits.now }

def wait(*signals, seconds: nil) = Host.wait_for_any(signals, [], seconds)
def show(name, *values) = puts("#{name}: #{values.inspect}")

FakeWaits.reset({ "b" => "b1" })
show :alone, wait("a", "b"), FakeWaits.asked.map(&:first), FakeWaits.aborted

FakeWaits.reset({})
show :days, Timeout.timeout(5 * DAY) { wait("a", seconds: 3 * DAY) }, FakeWaits.asked.map { (_1.last / DAY).round }

FakeWaits.reset({ "a" => "a1", "b" => "b1" })
show :threads, Thread.new { wait("a", "b") }.value, wait("b", seconds: 1)

FakeWaits.reset({ "a" => "a1" }, delay: 2 * DAY)
raised = begin
  Timeout.timeout(DAY) { wait("a") }
rescue Timeout::Error => e
  e.class
end
show :timeout, raised, wait("a", seconds: 1)
