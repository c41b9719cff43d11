# frozen_string_literal: true

require "logger"
require "socket"

require_relative "../stepwell"
require_relative "worker/connection_pool"
require_relative "worker/poller"
require_relative "worker/run"
require_relative "worker/slots"

module Stepwell
  # Runs the steps of one queue in this process, each on a thread of its own.
  #
  #   worker = Stepwell::Worker.new("shop/images", concurrency: 5).start
  #   at_exit { worker.stop }
  class Worker
    # How long logs and streamed items may wait, and how often heartbeats are looked after.
    TICK_SECONDS = 0.2
    # After the drain period, for the last requests to reach a node.
    GRACE_SECONDS = 5
    SIGNALS = %w[INT TERM].freeze
    private_constant :TICK_SECONDS, :GRACE_SECONDS, :SIGNALS

    @around_run = proc(&:call)

    # Wraps each run of every worker in this process. The block must call `run`, which raises what the handler raises.
    #
    #   Stepwell::Worker.around_run { |run| Rails.application.reloader.wrap(&run) }
    def self.around_run(&hook)
      @around_run = hook if hook
      @around_run
    end

    def self.now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

    # `queue` is "NAMESPACE/QUEUE". `logger` gets the worker's own messages, and none of its handlers'.
    # `connection` is the client's `url`, `api_key`, `token` and `timeout`.
    def initialize(queue, concurrency: 5, name: nil, drain_seconds: 30, secrets: {},
                   logger: ::Logger.new($stderr, progname: "stepwell"), **connection)
      raise ArgumentError, "drain_seconds must be 0 or more, not #{drain_seconds}" if drain_seconds.negative?

      @slots = Slots.new(concurrency)
      @connection = ConnectionPool.new(**connection)
      @poller = Poller.new(@connection, @slots, logger, queue:, name:)
      @runner = Runner.new(Stepwell.registry, root: Dir.pwd)
      @secrets = secrets.transform_keys(&:to_s)
      @drain_seconds = drain_seconds
      @logger = logger
    end

    # Polls in the background. Raises {RefusedError} if the server answers, and refuses this worker.
    def start
      raise Error, "a worker starts only once; make a new one" if @supervisor

      @poller.poll(wait: 0) { |claim| begin_run(claim) }
      @polling = background("poll") { @poller.run { |claim| begin_run(claim) } }
      @supervisor = background("heartbeats") { supervise }
      self
    end

    # Polls no more, and returns once the running handlers have ended or have been handed back.
    def stop(drain_seconds: @drain_seconds)
      @slots.close(drain_seconds)
      @supervisor&.join
      self
    end

    # Returns once the worker has stopped. Raises {RefusedError} if that is why.
    def wait
      @supervisor&.join
      @polling&.join(0)
      self
    end

    # Works until SIGINT or SIGTERM, and then drains. A second signal ends the drain period.
    def run
      periods = [@drain_seconds]
      # A trap may take no lock.
      earlier = SIGNALS.to_h { |signal| [signal, trap(signal) { Thread.new(periods.shift || 0) { @slots.close(_1) } }] }
      start.wait
    ensure
      earlier&.each { |signal, handler| trap(signal, handler) }
    end

    # Without the secrets.
    def inspect = "#<#{self.class} #{@poller.queue}>"

    private

    def background(name)
      Thread.new do
        Thread.current.name = "stepwell #{name}"
        Thread.current.report_on_exception = false
        yield
      rescue StandardError => e
        @logger.error(e.is_a?(RefusedError) ? e.message : e.full_message(highlight: false))
        raise
      end
    end

    def begin_run(claim)
      is_open = @slots.take(claim)
      background("run") do
        is_open ? Run.new(claim, @runner, @slots, @secrets).perform : claim.release("unstarted")
      ensure
        claim.end!
        @slots.free(claim)
      end
    end

    def supervise
      tick until idle? || @slots.overdue?
      @slots.claims.each { |claim| background("release") { claim.interrupt } }
      deadline = Worker.now + GRACE_SECONDS
      tick until reported? || Worker.now > deadline
    ensure
      @slots.claims.each(&:abandon)
      @connection.close
    end

    def idle? = !@polling.alive? && @slots.claims.empty?
    def reported? = !@polling.alive? && @slots.claims.all?(&:ended?)

    # Each heartbeat has a thread, so that none waits for another's answer.
    def tick
      @slots.claims.each { |claim| background("heartbeat") { claim.heartbeat } if claim.begin_heartbeat? }
      sleep(TICK_SECONDS)
    end
  end
end
