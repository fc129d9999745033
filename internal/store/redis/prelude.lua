-- The start of every script. A partition's values hold one field with an empty
-- name, so that a partition which was lost differs from one that is empty.
local values, names, expiries, changes, receipts, undo = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5], KEYS[6]

local function intact()
  return redis.call('HLEN', values) == redis.call('ZCARD', names) + 1
end

local function lost()
  return redis.error_reply('DATALOST ' .. values)
end

