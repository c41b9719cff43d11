# frozen_string_literal: true

require "net/http"
require "openssl"

require_relative "../http/retry_after"
require_relative "../payload"
require_relative "../version"
require_relative "errors"

module Stepwell
  class Client
    DEFAULT_URL = "http://127.0.0.1:8080"

    # Sends one request, once. It follows no redirect, so credentials go only to the address that it was given.
    class Connection
      NETWORK_ERRORS = [SystemCallError, IOError, SocketError, Timeout::Error, Net::HTTPBadResponse, Net::ProtocolError,
                        OpenSSL::SSL::SSLError].freeze
      ERRORS_BY_STATUS = { 404 => NotFoundError, 409 => ConflictError }.freeze
      # Net::HTTP's own is 2 s. It notices a connection that the server has closed sooner.
      KEEP_ALIVE_SECONDS = 30
      private_constant :ERRORS_BY_STATUS, :KEEP_ALIVE_SECONDS

      # A path under `/v1`, each of whose segments stays one.
      def self.path(*segments)
        escaped = segments.map { |segment| URI.encode_www_form_component(segment).gsub("+", "%20").gsub(".", "%2E") }
        raise ArgumentError, "an id cannot be empty" if escaped.any?(&:empty?)

        "/v1/#{escaped.join("/")}"
      end

      # `token` is a bearer token, used in place of the API key. The environment's does not displace a key that is
      # passed here. `timeout` is in seconds, on top of any `wait`.
      def initialize(url: ENV.fetch("STEPWELL_URL", "").then { _1.empty? ? DEFAULT_URL : _1 },
                     api_key: (default_key = ENV.fetch("STEPWELL_API_KEY", nil)),
                     token: (ENV.fetch("STEPWELL_TOKEN", nil) if api_key == default_key), timeout: 30)
        @url = parse_url(url)
        @timeout = timeout
        @headers = { "Accept" => "application/json", "User-Agent" => "stepwell-ruby/#{VERSION}" }
        if token && !token.empty? then @headers["Authorization"] = "Bearer #{token}"
        elsif api_key && !api_key.empty? then @headers["X-API-Key"] = api_key
        end
      end

      # The answer's JSON. `body` is text, and `wait` the seconds that the server may hold the request.
      def request(verb, path, **options) = decode(exchange(verb, path, **options))

      # The response, if it is a success.
      def exchange(verb, path, query: {}, body: nil, type: "application/json", wait: nil, timeout: nil)
        headers = body ? @headers.merge("Content-Type" => type) : @headers
        response = connect((timeout || @timeout) + (wait || 0)) do |http|
          http.send_request(verb.to_s.upcase, target(path, query.merge(wait:)), body, headers)
        end
        response.is_a?(Net::HTTPSuccess) ? response : raise(api_error(response))
      end

      # Yields a response of server-sent events, whose body is yet to be read.
      def stream(path, query: {})
        headers = @headers.merge("Accept" => "text/event-stream", "Accept-Encoding" => "identity")
        connect(@timeout) do |http|
          http.request_get(target(path, query), headers) do |response|
            response.is_a?(Net::HTTPSuccess) ? yield(response) : raise(api_error(response))
          end
        end
      end

      # Without the credentials.
      def inspect = "#<#{self.class} #{origin}>"

      private

      def origin = "#{@url.scheme}://#{@url.host}:#{@url.port}"

      def target(path, query)
        parameters = query.compact.transform_values { |value| parameter(value) }
        "#{@url.path.chomp("/")}#{path}#{"?#{URI.encode_www_form(parameters)}" unless parameters.empty?}"
      end

      def parameter(value) = value.is_a?(Time) ? value.iso8601(6) : value

      def parse_url(url)
        parsed = URI(url)
        parsed.is_a?(URI::HTTP) && !parsed.host.to_s.empty? ? parsed : raise(URI::InvalidURIError)
      rescue URI::InvalidURIError
        raise ArgumentError, "the server's address must be an http:// or https:// URL, not #{url.inspect}"
      end

      def connect(read_timeout)
        connected = false
        with_session do |http|
          connected = true
          http.read_timeout = read_timeout
          yield http
        end
      rescue *NETWORK_ERRORS => e
        distrusted = !connected && e.is_a?(OpenSSL::SSL::SSLError)
        raise ConnectionError.new("no answer from #{origin}: #{e.message}", unsent: !connected, transient: !distrusted)
      end

      def with_session
        http = open_session
        yield http
      ensure
        http&.finish
      end

      def open_session
        # Net::HTTP would send some requests again by itself.
        Net::HTTP.start(@url.hostname, @url.port, use_ssl: @url.scheme == "https", max_retries: 0,
                                                  open_timeout: @timeout, write_timeout: @timeout,
                                                  keep_alive_timeout: KEEP_ALIVE_SECONDS)
      end

      def decode(response)
        Payload.parse(response.body.to_s)
      rescue JSON::ParserError
        # Net::HTTP takes a body that was cut short for a whole one.
        raise ConnectionError, "the answer from #{origin} is cut short or is not JSON"
      end

      def api_error(response)
        status = response.code.to_i
        error = error_body(response)
        message = error["message"] || plain_message(response)
        retry_after = HTTP::RetryAfter.seconds(response["Retry-After"])
        ERRORS_BY_STATUS.fetch(status, APIError).new(message, status:, code: error["code"], retry_after:)
      end

      def error_body(response)
        body = Payload.parse(response.body.to_s)
        body.is_a?(Hash) && body["error"].is_a?(Hash) ? body["error"] : {}
      rescue JSON::ParserError
        {}
      end

      def plain_message(response)
        return "the server redirects to #{response["Location"]}; give the client that address" if response["Location"]

        "HTTP #{response.code} #{Text.utf8(response.body)[0, 200]}".strip
      end
    end
  end
end
