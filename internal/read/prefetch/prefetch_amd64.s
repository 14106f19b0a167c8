//go:build !purego

#include "textflag.h"

// A span has about 200 bytes, and an entry of a list of attributes has 40.

TEXT ·Span(SB), NOSPLIT, $0-16
	MOVQ s_orig+0(FP), AX
	PREFETCHT0 (AX)
	PREFETCHT0 64(AX)
	PREFETCHT0 128(AX)
	PREFETCHT0 192(AX)
	RET

TEXT ·List(SB), NOSPLIT, $0-24
	MOVQ first_orig+0(FP), AX
	MOVQ entries+16(FP), CX

next:
	PREFETCHT0 16(AX)
	ADDQ $40, AX
	DECQ CX
	JGT  next
	RET

TEXT ·Text(SB), NOSPLIT, $0-16
	MOVQ text_base+0(FP), AX
	MOVQ text_len+8(FP), CX
	PREFETCHT0 (AX)
	PREFETCHT0 -1(AX)(CX*1)
	RET
