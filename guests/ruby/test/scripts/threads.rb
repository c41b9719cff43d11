# frozen_string_literal: true

# Prints what threads and timeouts do, in cases whose outcome does not depend on who runs first.

require "monitor"
require "timeout"

Thread.report_on_exception = false

def show(name)
  puts "#{name}: #{yield.inspect}"
rescue StandardError => e
  puts "#{name}: #{e.class}, #{e.message}"
end

def asleep(&) = Thread.new(&).tap { |thread| Thread.pass until thread.stop? }

class Doubler < Thread
  def initialize(number) = super() { number * 2 }
end

show(:values) { [Thread.new(1, 2) { |a, b| a + b }, Thread.start { Thread.current == Thread.main }].map(&:value) }
show(:subclass) { Doubler.new(4).then { |thread| [thread.class, thread.value, thread.status] } }
show(:error) { Thread.new { raise KeyError, "lost" }.join }
show(:unfinished) { asleep { sleep }.then { |thread| [thread.join(0), thread.status, thread.wakeup.join.alive?] } }
show(:raise) { asleep { sleep }.tap { |thread| thread.raise(IOError, "stop") }.value }
show(:exit) { Thread.new { Thread.exit || :survived }.value }

show(:kill) do
  steps = []
  thread = asleep do
    Enumerator.new { sleep }.next
  rescue Exception # rubocop:disable Lint/RescueException
    steps << :rescued
  ensure
    steps << :ensured
  end
  [thread.kill.value, steps]
end

show(:abort_on_exception) do
  Thread.new { (Thread.current.abort_on_exception = true) && raise("passed on") }
  sleep
end

show(:locals) do
  Thread.current[:a] = :main
  Thread.current.thread_variable_set(:b, :main)
  thread = Thread.new do
    before = [Thread.current[:a], Thread.current.thread_variable_get(:b), Thread.main[:a]]
    Thread.current[:a] = :own
    Thread.current.thread_variable_set(:b, :own)
    [*before, Fiber.new { [Thread.current[:a], Thread.current.thread_variable_get(:b)] }.resume]
  end
  [thread.value, thread[:a], Thread.current[:a]]
end

[Mutex.new, Monitor.new].each do |lock|
  show(lock.class) do
    count = 0
    Array.new(5) { Thread.new { 5.times { lock.synchronize { count = count.tap { Thread.pass } + 1 } } } }.each(&:join)
    count
  end
end

show(:queues) do
  jobs = SizedQueue.new(1)
  workers = Array.new(3) { Thread.new { Enumerator.produce { jobs.pop }.take_while(&:itself).sum } }
  (1..20).each { |job| jobs << job }
  jobs.close
  workers.sum(&:value)
end

show(:conditions) do
  monitor = Monitor.new
  ready = monitor.new_cond
  open = false
  waiters = Array.new(2) { |index| asleep { monitor.synchronize { ready.wait_until { open } || index } } }
  monitor.synchronize { (open = true) && ready.broadcast }
  waiters.map(&:value)
end

show(:wait_inside_a_fiber) do
  queue = Queue.new
  reader = asleep { Enumerator.new { |items| loop { items << queue.pop } }.then { |items| [items.next, items.next] } }
  queue << 1 << 2
  reader.value
end

show(:in_time) { [Timeout.timeout(60) { |seconds| seconds }, Timeout.timeout(nil) { :none }] }
show(:sleeping) { Timeout.timeout(0.01) { sleep } }
show(:computing) { Timeout.timeout(0.01, IOError, "too slow") { nil until 1.zero? } }
show(:in_a_thread) { Thread.new { Timeout.timeout(0.01) { loop { 1 + 1 } } }.value }
show(:outer_first) { Timeout.timeout(0.01, IOError) { Timeout.timeout(60) { Queue.new.pop } } }

show(:not_rescued_inside) do
  Timeout.timeout(0.01) do
    sleep
  rescue StandardError
    :swallowed
  end
end

show(:masked) do
  steps = []
  Thread.handle_interrupt(IOError => :never) { steps << (Thread.current.raise(IOError) || :went_on) }
rescue IOError
  steps << :raised
end
