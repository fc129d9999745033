-- ARGV: the caller's time in milliseconds, limit. The earlier of the two clocks
-- counts, so that one node with a wrong clock cannot erase live records.
local now = math.min(tonumber(ARGV[1]), (tonumber(redis.call('TIME')[1]) + 1) * 1000)
local due = redis.call('ZRANGEBYSCORE', expiries, '-inf', string.format('%d', now), 'LIMIT', 0, ARGV[2])
for _, name in ipairs(due) do
  redis.call('HDEL', values, name)
  redis.call('ZREM', names, name)
  redis.call('ZREM', expiries, name)
end
return #due
