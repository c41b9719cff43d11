# frozen_string_literal: true

require_relative "config/environment"
require_relative "app/shop"

worker = Stepwell::Worker.new("shop/app", concurrency: 4).start
at_exit { worker.stop }

run Shop
