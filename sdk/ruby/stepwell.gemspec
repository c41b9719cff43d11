# frozen_string_literal: true

require_relative "lib/stepwell/version"

Gem::Specification.new do |spec|
  spec.name = "stepwell"
  spec.version = Stepwell::VERSION
  spec.summary = "Step handlers, a test kit, a worker and a client for the Stepwell workflow engine"
  spec.authors = ["The Stepwell project"]
  spec.licenses = ["MIT", "Apache-2.0"] # MIT OR Apache-2.0
  spec.required_ruby_version = ">= 3.1"
  spec.files = Dir.glob(["LICENSE-*", "README.md", "lib/**/*.rb", "sig/**/*.{rbs,yaml}"], base: __dir__)
  spec.bindir = "exe"
  spec.executables = ["stepwell-worker"]
  spec.metadata["rubygems_mfa_required"] = "true"

  # It comes with Ruby, but from 4.0 on Bundler loads it only if it is named.
  spec.add_dependency "logger", "~> 1.5"
end
