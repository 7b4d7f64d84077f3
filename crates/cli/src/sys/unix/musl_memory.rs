//! Stand-ins for musl's `memcmp`, which goes byte by byte, and its `memcpy`, which is slow to start.
//! They are in assembly, since the compiler would turn Rust loops into calls to these very functions.

#![allow(unsafe_code)]

use std::arch::naked_asm;

/// Gives `$function` another of the C library's names.
macro_rules! export {
    ($name:ident, $function:ident) => {
        #[cfg(target_env = "musl")]
        #[unsafe(naked)]
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name() {
            naked_asm!("jmp {}", sym $function)
        }
    };
}

export!(bcmp, compare);
export!(memcpy, copy);

/// # Safety
/// Both must have `count` bytes.
#[unsafe(naked)]
#[cfg_attr(target_env = "musl", unsafe(export_name = "memcmp"))]
unsafe extern "C" fn compare(a: *const u8, b: *const u8, count: usize) -> i32 {
    naked_asm!(
        "xor ecx, ecx; cmp rdx, 16; jb 4f; sub rdx, 16",
        // Sixteen bytes at a time. The last step overlaps the one before.
        "2: movdqu xmm0, [rdi+rcx]; movdqu xmm1, [rsi+rcx]; pcmpeqb xmm0, xmm1",
        "pmovmskb eax, xmm0; xor eax, 0xffff; jnz 3f",
        "cmp rcx, rdx; je 7f; add rcx, 16; cmp rcx, rdx; cmova rcx, rdx; jmp 2b",
        "3: bsf eax, eax; add rcx, rax",
        "movzx eax, byte ptr [rdi+rcx]; movzx edx, byte ptr [rsi+rcx]; sub eax, edx; ret",
        // Fewer are passed over by fours while those are equal, and then compared one by one.
        "4: lea r8, [rcx+4]; cmp r8, rdx; ja 5f",
        "mov eax, [rdi+rcx]; cmp eax, [rsi+rcx]; jne 5f; mov rcx, r8; jmp 4b",
        "5: xor eax, eax; cmp rcx, rdx; je 7f",
        "movzx eax, byte ptr [rdi+rcx]; movzx r8d, byte ptr [rsi+rcx]; inc rcx; sub eax, r8d; jz 5b",
        "7: ret",
    )
}

/// # Safety
/// Both must have `count` bytes. They may overlap.
#[unsafe(naked)]
#[cfg_attr(target_env = "musl", unsafe(export_name = "memmove"))]
unsafe extern "C" fn copy(to: *mut u8, from: *const u8, count: usize) -> *mut u8 {
    naked_asm!(
        // Up to 64 bytes are all read, from both ends, before any is written.
        "mov rax, rdi; cmp rdx, 16; jae 4f; cmp edx, 8; jae 3f; cmp edx, 4; jae 2f",
        "test edx, edx; jz 9f; movzx ecx, byte ptr [rsi]; movzx r8d, byte ptr [rsi+rdx-1]",
        "mov r9, rdx; shr r9, 1; movzx esi, byte ptr [rsi+r9]",
        "mov [rdi], cl; mov [rdi+r9], sil; mov [rdi+rdx-1], r8b; ret",
        "2: mov ecx, [rsi]; mov esi, [rsi+rdx-4]; mov [rdi], ecx; mov [rdi+rdx-4], esi; ret",
        "3: mov rcx, [rsi]; mov rsi, [rsi+rdx-8]; mov [rdi], rcx; mov [rdi+rdx-8], rsi; ret",
        "4: movups xmm0, [rsi]; movups xmm3, [rsi+rdx-16]; lea r8, [rdi+rdx]; cmp rdx, 32; jbe 6f",
        "movups xmm1, [rsi+16]; movups xmm2, [rsi+rdx-32]; cmp rdx, 64; ja 7f",
        "5: movups [rax+16], xmm1; movups [r8-32], xmm2",
        "6: movups [rax], xmm0; movups [r8-16], xmm3",
        "9: ret",
        // Of more, the middle is copied first: backwards if its end would otherwise be overwritten.
        "7: mov rcx, rdi; sub rcx, rsi; cmp rcx, rdx; jb 22f",
        "neg rcx; cmp rdx, 2048; jb 8f; cmp rcx, rdx; jb 8f; mov rcx, rdx; rep movsb; ret",
        "8: mov ecx, 32; sub rdx, 32",
        "20: movups xmm4, [rsi+rcx]; movups xmm5, [rsi+rcx+16]",
        "movups [rdi+rcx], xmm4; movups [rdi+rcx+16], xmm5; add rcx, 32; cmp rcx, rdx; jb 20b; jmp 5b",
        "22: sub rdx, 32",
        "23: movups xmm4, [rsi+rdx-16]; movups xmm5, [rsi+rdx-32]",
        "movups [rdi+rdx-16], xmm4; movups [rdi+rdx-32], xmm5; sub rdx, 32; cmp rdx, 32; ja 23b; jmp 5b",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts() -> impl Iterator<Item = usize> {
        (0..200).chain([1000, 2047, 2048, 2049, 5000])
    }

    #[test]
    fn a_comparison_agrees_with_its_safe_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in counts() {
            let a = Vec::from_iter((0..=count).map(|_| rng.u8(..)));
            // The last place is past the end, so that the two are equal.
            for place in 0..=count {
                let mut b = a.clone();
                b[place] ^= rng.u8(1..);
                b[rng.usize(place..=count)] ^= rng.u8(..);
                // SAFETY: both have over `count` bytes.
                let order = unsafe { compare(a.as_ptr(), b.as_ptr(), count) };
                assert_eq!(order.cmp(&0), a[..count].iter().cmp(&b[..count]), "{count} {place}");
            }
        }
    }

    #[test]
    fn a_copy_agrees_with_its_safe_twin() {
        let mut rng = fastrand::Rng::with_seed(2);
        for count in counts() {
            let before = Vec::from_iter((0..2 * count + 100).map(|_| rng.u8(..)));
            for distance in (0..70).chain([count.saturating_sub(1), count, count + 1]) {
                for (from, to) in [(5, 5 + distance), (5 + distance, 5)] {
                    let mut copied = before.clone();
                    let start = copied.as_mut_ptr();
                    // SAFETY: both ranges are within the vector.
                    assert!(unsafe {
                        copy(start.add(to), start.add(from), count) == start.add(to)
                    });
                    let source = |at: usize| {
                        if (to..to + count).contains(&at) { at - to + from } else { at }
                    };
                    let expected = (0..before.len()).map(|at| before[source(at)]);
                    assert!(copied.into_iter().eq(expected), "{count} from {from} to {to}");
                }
            }
        }
    }
}
