# For all of the repository's Ruby; `check` lists the folders.
AllCops:
  TargetRubyVersion: 3.1
  NewCops: enable
  SuggestExtensions: false

Style/StringLiterals:
  EnforcedStyle: double_quotes
Style/StringLiteralsInInterpolation:
  EnforcedStyle: double_quotes

# A test's name says what it is for.
Style/Documentation:
  Exclude: [!ruby/regexp '/(\A|\/)test\//']

Metrics/AbcSize:
  Max: 25
Metrics/ClassLength:
  Max: 130
Metrics/CyclomaticComplexity:
  Max: 9
Metrics/MethodLength:
  Max: 15
Metrics/ParameterLists:
  CountKeywordArgs: false
