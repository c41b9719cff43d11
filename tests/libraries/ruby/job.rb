# frozen_string_literal: true

require "stepwell"

# What each library's handler is declared with and checks its values with.
module Job
  def self.define(name, &)
    job = proc(&)
    Stepwell.step_handler(name) { Object.new.extend(self).instance_exec(&job).then { nil } }
  end

  def mock(path = "") = URI("#{ENV.fetch("MOCK_URL")}#{path}")
  def refusing = URI(ENV.fetch("REFUSING_URL"))
  def unanswering = URI(ENV.fetch("UNANSWERING_URL"))
  def bearer = { "Authorization" => "Bearer #{ENV.fetch("API_KEY")}" }

  def expect(actual, expected)
    raise "expected #{expected.inspect}, and got #{actual.inspect}" unless expected == actual
  end

  def expect_error(kind, words = //)
    yield
  rescue kind => e
    e.message.match?(words) ? e : raise
  else
    raise "expected #{kind}, and nothing was raised"
  end
end
