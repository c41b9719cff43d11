# frozen_string_literal: true

require "net/http"

# Requests that overlap, stream and time out, with Net::HTTP.
module Streams
  extend Stepwell::StepHandler::Functional

  # Gives the bodies in the order that they ended.
  step_handler "overlap", inputs: { urls: [String] } do |urls:|
    bodies = []
    urls.map { |url| Thread.new { bodies << Net::HTTP.get(URI(url)) } }.each(&:join)
    bodies
  end

  # Asks for `then` once the first piece of the body has come.
  step_handler "read_stream", inputs: { url: String } do |url:, context:|
    pieces = []
    Net::HTTP.get_response(URI(url), "Authorization" => "Bearer #{context.secret("pay_key")}") do |response|
      response.read_body do |piece|
        Net::HTTP.get(URI(context.get_input(:then))) if pieces.empty?
        pieces << piece.dup
      end
    end
    { first: pieces.first, rest: pieces.drop(1).join }
  end

  # Waits a moment for `url`, and asks for `then` if that times out.
  step_handler "give_up", inputs: { url: String } do |url:, context:|
    uri = URI(url)
    Net::HTTP.start(uri.host, uri.port, read_timeout: 0.2, max_retries: 0) { |http| http.get(uri).body }
  rescue Net::ReadTimeout
    Net::HTTP.get(URI(context.get_input(:then)))
  end
end
