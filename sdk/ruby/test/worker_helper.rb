# frozen_string_literal: true

require "eventually"
require "scripted_node"
require "stepwell/worker"
require "stringio"
require "test_helper"

module WorkerTesting
  include Eventually

  Worker = Stepwell::Worker
  GONE = [409, { error: { code: "CONFLICT", message: "the claim is gone" } }].freeze

  def node = @node ||= ScriptedNode.new
  def log = @log ||= StringIO.new

  def teardown
    @worker&.stop(drain_seconds: 0)
    @node&.close
  end

  def start(**options)
    @worker = Worker.new("shop/jobs", url: node.url, api_key: nil, logger: Logger.new(log), **options).start
  end

  # Offers a claim whose handler is the block.
  def offer(**call, &block)
    name = "test.#{SecureRandom.hex(6)}"
    Stepwell.register(name, block)
    node.offer(name, **call)
  end

  def sent(action, count = 1) = eventually { node.requests(action)[count - 1] }

  # The request that ends the run of the block.
  def ending(**call, &)
    before = endings.size
    offer(**call, &)
    start unless @worker
    eventually { endings[before] }
  end

  def endings = node.requests("complete", "fail", "release")
end
