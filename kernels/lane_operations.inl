// A function apply_NAME for each operation. Included after lane_math.inl and operation_list.h.

#define YB_DEFINE(name, result)                                                                        \
  YB_LANE Real apply_##name([[maybe_unused]] Real a, [[maybe_unused]] Real b, [[maybe_unused]] Real c, \
                            [[maybe_unused]] Real k0, [[maybe_unused]] Real k1) {                      \
    return result;                                                                                     \
  }
YB_OPERATIONS(YB_DEFINE)
#undef YB_DEFINE
