def test_plain_kernel_joins_draw_data(make_lab, forwarding, family):
    lab = make_lab("router a b\nhost s h\nlink s a\nlink a b\nlink b h\n")
    lab["s"].sender(lab.group())
    r = lab["h"].receiver(lab.group(), source=lab["s"])
    r.wait(10)
