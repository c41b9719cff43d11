# frozen_string_literal: true

require_relative "../errors"
require_relative "../payload"
require_relative "../text"
require_relative "form"
require_relative "headers"

module Stepwell
  module HTTP
    # A request as the host takes it.
    class Request
      BODIES = %i[json form body].freeze
      SHORTEST_TIMEOUT = 0.001
      private_constant :BODIES, :SHORTEST_TIMEOUT

      # `verb` is in upper case, `url` has its query, and `timeout` is in seconds or nil.
      attr_reader :verb, :url, :headers, :body, :timeout, :follow_redirects

      # `content` is one of `json:`, `form:` and `body:`. `basic_auth` is a user and a password.
      def initialize(verb, url, params: nil, headers: nil, basic_auth: nil, timeout: nil, follow_redirects: true,
                     **content)
        @verb = Text.utf8(verb).upcase
        @url = with_query(Text.utf8(url), Form.encode(params || {}))
        @body, content_type = encode(content)
        @headers = Headers.new("content-type" => content_type, "authorization" => basic(basic_auth)).merge(headers)
        @timeout = timeout && seconds(timeout)
        @follow_redirects = follow_redirects
      end

      def json = Payload.parse(body)

      # For a message. A query and a user's part are left out, as they may hold credentials.
      def summary(address = url) = "#{verb} #{address[/\A[^?#]*/].sub(%r{//[^/]*@}, "//")}"

      def inspect = "#<#{self.class} #{summary}>"

      private

      def with_query(url, query)
        return url if query.empty?

        address = url[/\A[^#]*/].sub(/[?&]\z/, "")
        "#{address}#{address.include?("?") ? "&" : "?"}#{query}"
      end

      def encode(content)
        check_options(content.keys)
        case content.compact
        in {} then ["", nil]
        in { json:, **nil } then [Payload.generate_argument(json, "the request's body"), "application/json"]
        in { form:, **nil } then [Form.encode(form), "application/x-www-form-urlencoded"]
        in { body: String => body, **nil } then [body, nil]
        in { body:, **nil } then raise ValidationError, "body: must be a string, not a #{body.class}; try json:"
        else raise ValidationError, "a request has one body; give only one of json:, form: and body:"
        end
      end

      def check_options(names)
        return unless (unknown = (names - BODIES).first)

        raise ValidationError, "a request has no option `#{unknown}`; it takes params:, headers:, json:, form:, " \
                               "body:, basic_auth:, timeout: and follow_redirects:"
      end

      def basic(credentials)
        case credentials
        in nil then nil
        in [user, password] then "Basic #{["#{user}:#{password}"].pack("m0")}"
        else raise ValidationError, "basic_auth: must be [user, password]"
        end
      end

      def seconds(timeout)
        return [timeout, SHORTEST_TIMEOUT].max if timeout.is_a?(Numeric) && timeout.positive?

        raise ValidationError, "timeout: must be a number of seconds above 0, not #{Text.brief(timeout)}"
      end
    end
  end
end
