# frozen_string_literal: true

require_relative "../stepwell"
require_relative "testing/fake_context"
