-- ARGV: lower bound, upper bound, names to skip, limit. Returns names and values in turn.
if not intact() then return lost() end
local flat = {}
for _, name in ipairs(redis.call('ZRANGEBYLEX', names, ARGV[1], ARGV[2], 'LIMIT', ARGV[3], ARGV[4])) do
  local value = redis.call('HGET', values, name)
  if not value then return lost() end
  flat[#flat + 1] = name
  flat[#flat + 1] = value
end
return flat
