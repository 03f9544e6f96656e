"""The types that have names."""

from lowprec._dtypes.types import float_type

bfloat16 = float_type("bfloat16")
bfloat16_sr = float_type("bfloat16_sr")
fp16 = float_type("fp16")
fp16_sr = float_type("fp16_sr")
tf32 = float_type("tf32")
tf32_sr = float_type("tf32_sr")
fp32 = float_type("fp32")
fp32_sr = float_type("fp32_sr")
fp64 = float_type("fp64")
float8_e4m3fn = float_type("float8_e4m3fn")
float8_e4m3fn_sr = float_type("float8_e4m3fn_sr")
float8_e5m2 = float_type("float8_e5m2")
float8_e5m2_sr = float_type("float8_e5m2_sr")
float8_e4m3 = float_type("float8_e4m3")
float8_e3m4 = float_type("float8_e3m4")
float8_e4m3fnuz = float_type("float8_e4m3fnuz")
float8_e5m2fnuz = float_type("float8_e5m2fnuz")
float6_e2m3fn = float_type("float6_e2m3fn")
float6_e3m2fn = float_type("float6_e3m2fn")
float4_e2m1fn = float_type("float4_e2m1fn")
