# frozen_string_literal: true

require File.join(RbConfig::CONFIG["rubylibdir"], "rubygems")

# Gems ask RubyGems for each other's versions and folders. The vendored ones are on the load path, and so active.
Stepwell::Sandbox.project.gemspecs.filter_map { |file| Gem::Specification.load(file) }.each do |specification|
  specification.activated = true
  Gem::Specification.add_spec(Gem.loaded_specs[specification.name] = specification)
end
