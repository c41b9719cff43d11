# frozen_string_literal: true

require "minitest/autorun"
require "net/http"
require "open3"
require "stepwell/client"
require "tmpdir"

require_relative "service"

# examples/shop-activerecord, as its README runs it, on the server at STEPWELL_URL and its DATABASE_URL.
class LiveExampleTest < Minitest::Test
  include Eventually

  ROOT = File.expand_path("../../../..", __dir__)

  def client = @client ||= Stepwell::Client.new

  # In a copy, as Bundler and the build write files.
  def setup
    @scratch = Dir.mktmpdir
    folder = FileUtils.mkdir_p("#{@scratch}/examples/shop").first
    FileUtils.cp_r("#{ROOT}/examples/shop-activerecord/.", folder)
    File.symlink("#{ROOT}/sdk", "#{@scratch}/sdk")
    deploy = [ENV.fetch("STEPWELL_BIN"), "deploy", "workflow"]
    [deploy, %w[bundle install --local], %w[bundle exec rake db:setup]].each do |command|
      output, status = Open3.capture2e(*command, chdir: folder)
      assert_predicate status, :success?, output
    end
    @puma = Service.new("#{@scratch}/log", *%w[bundle exec puma --bind tcp://127.0.0.1:0], chdir: folder)
    @site = @puma.await(%r{Listening on (http://\S+)\n})
  end

  def teardown
    @puma&.stop
    FileUtils.remove_entry(@scratch)
  end

  def test_the_shop_takes_orders_and_shows_their_progress
    assert_an_order_is_fulfilled
    assert_an_order_past_the_stock_fails
    assert_a_bad_order_starts_no_task
    assert_a_second_run_reserves_nothing
  end

  private

  def assert_an_order_is_fulfilled
    client.pause(namespace: "shop")
    page = order(customer: "<b>Ada</b>", product_id: 1, quantity: 2)["Location"]

    assert_includes get(page), "for &lt;b&gt;Ada"
    refute_includes progress(page, "receipt"), "data-ended"
    client.resume(namespace: "shop")

    assert_match(/Thank you, &lt;b&gt;Ada.* comes to \$53\.00/, progress(page, "data-ended"))
    assert_includes get(@site), "Teapot (18 left)"
  end

  def assert_an_order_past_the_stock_fails
    page = order(customer: "Ada", product_id: 2, quantity: 4)["Location"]

    assert_match(/Stock is too low.*could not fulfil/m, progress(page, "data-ended"))
    assert_includes get(@site), "Cup (3 left)"
  end

  def assert_a_bad_order_starts_no_task
    responses = [order(customer: "", product_id: 1, quantity: 1), order(customer: "a\0", product_id: 1, quantity: 1),
                 order(customer: "Ada", product_id: 9, quantity: "many")]

    assert_equal [%w[422] * 3, 2], [responses.map(&:code), client.list_tasks(namespace: "shop").total_count]
  end

  def assert_a_second_run_reserves_nothing
    context = { order_id: 1, customer: "Ada", price_cents: 2400, quantity: 2 }

    assert_predicate client.create_task(namespace: "shop", name: "fulfil", context:, wait: 60), :complete?
    assert_includes get(@site), "Teapot (18 left)"
  end

  def order(**form) = Net::HTTP.post_form(URI("#{@site}/orders"), form)
  def get(url) = Net::HTTP.get(URI(url))
  def progress(page, text) = eventually { get("#{page}/progress").then { |html| html if html.include?(text) } }
end
