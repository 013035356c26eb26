-- Checks a call against every key, then counts it in all of them or in none.
--
-- ARGV[1] is the call's id. Each key then has three arguments: its kind, its limit and its lifetime in milliseconds. A
-- key of the kind "calls" is a counter. One of the kind "places" holds the concurrency slots: a sorted set of call ids,
-- scored by expiry time. Returns the position of the key with the longest wait (0 if the call is admitted), and that
-- wait in milliseconds.
local time = redis.call("TIME")
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function arguments(position)
  return ARGV[3 * position - 1], tonumber(ARGV[3 * position]), tonumber(ARGV[3 * position + 1])
end

local fullest, longest = 0, -1
for position, key in ipairs(KEYS) do
  local kind, limit = arguments(position)
  local wait = -1
  if kind == "places" then
    redis.call("ZREMRANGEBYSCORE", key, "-inf", now)
    if redis.call("ZCARD", key) >= limit then
      wait = 0
    end
  elseif tonumber(redis.call("GET", key) or 0) >= limit then
    wait = math.max(redis.call("PTTL", key), 0)
  end
  if wait > longest then
    fullest, longest = position, wait
  end
end
if fullest > 0 then
  return { fullest, longest }
end

for position, key in ipairs(KEYS) do
  local kind, _, lifetime = arguments(position)
  if kind == "places" then
    redis.call("ZADD", key, now + lifetime, ARGV[1])
    redis.call("PEXPIRE", key, math.max(lifetime, redis.call("PTTL", key)))
  elseif redis.call("INCR", key) == 1 then
    redis.call("PEXPIRE", key, lifetime)
  end
end
return { 0, 0 }
