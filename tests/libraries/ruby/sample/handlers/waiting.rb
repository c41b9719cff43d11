# frozen_string_literal: true

require "concurrent"
require "net/http"
require "timeout"

LOADED_AT = Process.clock_gettime(Process::CLOCK_MONOTONIC)

Job.define("monotonic-clock") { expect Process.clock_gettime(Process::CLOCK_MONOTONIC) >= LOADED_AT, true }

Job.define "timeout" do
  expect Timeout.timeout(60) { Net::HTTP.get_response(mock("/echo")).code }, "200"
  expect_error(Timeout::Error) { Timeout.timeout(0.05) { Net::HTTP.get(mock("/stall")) } }
  expect_error(Timeout::Error) { Timeout.timeout(0.05) { Stepwell::Context.current.http.get(mock("/stall")) } }
  expect_error(Timeout::Error) { Timeout.timeout(0.05) { sleep } }
  expect_error(Timeout::Error) { Timeout.timeout(0.05) { loop { Digest::SHA256.digest("a") } } }
end

Job.define "threads" do
  http = Stepwell::Context.current.http
  stalled = Thread.new { http.get(mock("/stall")) }
  replies = [200, 404].map { |status| Thread.new { http.get(mock("/status/#{status}")).json } }
  expect replies.map(&:value), [{ "status" => 200 }, { "status" => 404 }]
  expect [stalled.status, stalled.kill.join.status], ["sleep", false]
end

Job.define "concurrent-ruby" do
  counts = Concurrent::Map.new
  %w[a b a].each { |word| counts.compute(word) { |count| count.to_i + 1 } }
  expect [counts["a"], Concurrent::AtomicFixnum.new(1).increment, Concurrent::ThreadLocalVar.new(3).value], [2, 2, 3]

  pool = Concurrent::FixedThreadPool.new(2)
  futures = [200, 201, 202].map do |status|
    Concurrent::Promises.future_on(pool) { Net::HTTP.get_response(mock("/status/#{status}")).code }
  end
  expect Concurrent::Promises.zip(*futures).value!, %w[200 201 202]
  pool.shutdown
  expect pool.wait_for_termination, true
end
