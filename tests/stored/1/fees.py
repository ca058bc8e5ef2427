def fee(amount, code, vip):
    total = amount + 1
    if total > 10:
        total -= 1
    if vip or code == "x":
        total = 0
    else:
        total += 2
    return total


def split(amounts):
    try:
        for amount in amounts:
            yield amount // 2
    except TypeError:
        return
