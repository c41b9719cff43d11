# frozen_string_literal: true

require "open3"
require "tempfile"
require "worker_helper"

class WorkerCommandTest < Minitest::Test
  include WorkerTesting
  parallelize_me!

  SDK = File.expand_path("..", __dir__)
  COMMAND = [RbConfig.ruby, "-I", "#{SDK}/lib", "#{SDK}/exe/stepwell-worker"].freeze

  def with_command(*arguments)
    Tempfile.create(%w[handlers .rb]) do |file|
      file.write('Stepwell.step_handler("nap") { |context| context.sleep(3600) }')
      file.close
      environment = { "STEPWELL_URL" => node.url, "RUBYOPT" => nil }
      Open3.popen2e(environment, *COMMAND, "-r", file.path, *arguments) { |_, output, process| yield output, process }
    end
  end

  def test_sigterm_drains_and_exits_cleanly
    node.offer("nap", lease_seconds: 0.3)
    with_command("shop/jobs", "--concurrency", "3", "--drain-seconds", "0.1") do |_, process|
      sent("heartbeat")
      Process.kill("TERM", process.pid)

      assert_predicate process.value, :success?
      assert_equal ["3", "#{Socket.gethostname}:#{process.pid}"], sent("claims").query.values_at("max", "worker")
    end

    assert_equal({ "reason" => "interrupted" }, sent("release").body)
  end

  def test_a_refusal_is_an_error_with_no_backtrace
    node.script("claims", [403, { error: { message: "no permission" } }])
    with_command("shop/jobs") do |output, process|
      assert_match(/\Aerror: cannot poll .* no permission\n  help: .*\n\z/, output.read)
      assert_equal 1, process.value.exitstatus
    end
  end

  def test_a_wrong_call_shows_the_usage
    [[], ["jobs"], %w[shop/jobs --concurrency many], %w[shop/jobs -r missing]].each do |arguments|
      with_command(*arguments) do |output, process|
        assert_match(/\Aerror: .*\nUsage: /, output.read)
        assert_equal 2, process.value.exitstatus
      end
    end
  end
end
